//! Text and tables for LaTeX. They need no package.

use super::grouped;

/// Every LaTeX file that pcdc writes begins with this, which tells it from a user's own file.
pub const MARK: &str = "% Written by pcdc.";
/// In a table, a word of more characters than this may be broken across lines.
const MAX_UNBROKEN_CHARS: usize = 24;

/// A scheme and what it costs, as one row of a table.
pub struct SchemeRow {
    /// How the scheme hides a task. Rows that are equal in this form one section.
    pub privacy: String,
    pub scheme: String,
    pub computation: String,
    pub communication: String,
    pub delivered: String,
    pub batches: String,
}

/// A `tabular` with a section for each kind of privacy.
pub fn table(rows: &[SchemeRow]) -> String {
    let mut text = format!("{MARK}\n");
    text += "\\begin{tabular}{@{}p{0.42\\linewidth}rrrr@{}}\n\\hline\n";
    text += "scheme & $r$ & $L$ & delivered & batches \\\\\n";
    for section in grouped(rows, |row| &row.privacy) {
        text += "\\hline\n\\multicolumn{5}{@{}p{0.9\\linewidth}@{}}";
        text += &format!("{{\\emph{{A task is {}}}}} \\\\\n", escape(&section[0].privacy));
        for row in section {
            let scheme = escape_with_breaks(&row.scheme);
            let numbers = [&row.computation, &row.communication, &row.delivered, &row.batches];
            let numbers = numbers.map(|cell| number(cell)).join(" & ");
            text += &format!("\\raggedright {scheme} & {numbers} \\\\\n");
        }
    }
    text + "\\hline\n\\end{tabular}\n"
}

/// A `tabular` whose first column has names, and the others numbers. `header` is LaTeX, and the
/// cells of the `rows` are text. A rule stands between sections.
pub fn numbers_table(header: &[&str], sections: &[Vec<Vec<String>>]) -> String {
    let numbers = "r".repeat(header.len() - 1);
    let mut text = format!("{MARK}\n{{\\footnotesize\\setlength{{\\tabcolsep}}{{4pt}}%\n");
    text += &format!("\\begin{{tabular}}{{@{{}}p{{0.3\\linewidth}}{numbers}@{{}}}}\n");
    text += &format!("\\hline\n{} \\\\\n", header.join(" & "));
    for rows in sections {
        text += "\\hline\n";
        for row in rows {
            let numbers: Vec<String> = row[1..].iter().map(|cell| number(cell)).collect();
            let name = escape_with_breaks(&row[0]);
            text += &format!("\\raggedright {name} & {} \\\\\n", numbers.join(" & "));
        }
    }
    text + "\\hline\n\\end{tabular}}\n"
}

/// Sets `1.23e45` with a power of ten, and anything else as text.
fn number(text: &str) -> String {
    match text.split_once('e') {
        Some((digits, power)) if digits.parse::<f64>().is_ok() && power.parse::<i32>().is_ok() => {
            format!("${digits}\\cdot10^{{{power}}}$")
        }
        _ => escape(text),
    }
}

/// Escapes text so that it is safe in a table's cell, a legend or a list of keys, in any font
/// encoding.
pub fn escape(text: &str) -> String {
    text.chars().map(escape_character).collect()
}

fn escape_character(character: char) -> String {
    match character {
        '#' | '%' | '&' | '_' | '{' | '}' => format!("\\{character}"),
        // The text fonts of the default encoding have other signs in these places.
        '\\' | '^' | '~' | '$' | '"' | '`' | '<' | '>' | '|' => {
            format!("\\texttt{{\\char{}}}", character as u8)
        }
        // These would form a ligature with their neighbour, or be read as an option of `\\`.
        '-' | '\'' | '[' | ']' | '*' => format!("{{}}{character}"),
        '×' => "$\\times$".to_owned(),
        _ if character.is_control() => " ".to_owned(),
        _ => character.to_string(),
    }
}

/// Escapes text for a narrow column, where a long path would otherwise run into the next column.
fn escape_with_breaks(text: &str) -> String {
    let mut words = Vec::new();
    for word in text.split(' ') {
        let mut escaped = escape(word);
        if word.chars().count() > MAX_UNBROKEN_CHARS {
            escaped = escaped.replace('=', "=\\allowbreak{}").replace('/', "/\\allowbreak{}");
        }
        words.push(escaped);
    }
    words.join(" ")
}
