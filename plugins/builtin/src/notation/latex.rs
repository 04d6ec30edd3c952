//! The cells of a LaTeX matrix. Matrices nested in it, as in the paper, are laid out as blocks.

use super::Row;
use pcdc_core::{Error, Result};
use regex::Regex;
use std::sync::LazyLock;

/// One token at a time. What no group captures only decorates.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x)
        (?<begin> \\begin\{ (?: \w*[mM]atrix\*?\} (?:\[\w*\])?
                              | (?:\w*[aA]rray|tabular)\} \s* (?:\[\w*\])? \{ (?:[^{}]|\{[^{}]*\})* \} ) )
      | (?<end> \\end\{ (?:\w*[mM]atrix\*?|(?:block)?array|NiceArray|tabular) \} )
      | \\begin\{block\} \{[^}]*\}
      | \\(?:begin|end|label|cline|color|textcolor|cellcolor|rowcolor) \{[^}]*\}
      | (?<row> \\\\ (?:\[[^\]]*\])? | \\cr\b )
      | (?<cell> & )
      | (?<text> \\ast\b | \\star\b | \\\{ | [^\\%{}$~\s] )
      | \\(?:[hc]d?ash|h)line | \\(?:top|mid|bottom)rule | \\q?quad | \\[,;:!\ }]
      | \\(?:math|text)[a-z]* | \\(?:bf|bm|rm|it|boldsymbol|boxed|underline)\b
      | (?<unknown> \\[a-zA-Z]+ )
      | %.*";
    Regex::new(pattern).expect("the pattern is valid")
});

/// A matrix being read.
#[derive(Default)]
struct Matrix {
    rows: Vec<Row>,
    /// The cells of the current row: each one text, or a nested matrix.
    blocks: Vec<Vec<Vec<String>>>,
    text: String,
    nested: Option<Vec<Row>>,
    /// Where the current row has its last content.
    line: usize,
}

impl Matrix {
    fn end_cell(&mut self) {
        let text = std::mem::take(&mut self.text);
        self.blocks.push(match self.nested.take() {
            Some(rows) => rows.into_iter().map(|row| row.cells).collect(),
            None => vec![vec![text]],
        });
    }

    fn end_row(&mut self) -> Result<()> {
        self.end_cell();
        let (blocks, place) = (std::mem::take(&mut self.blocks), format!("line {}", self.line));
        if blocks.iter().any(|block| block.len() != blocks[0].len()) {
            return Err(Error::invalid(format!(
                "{place}: the blocks of this row differ in height"
            )));
        }
        for index in 0..blocks[0].len() {
            let cells: Vec<String> = blocks.iter().flat_map(|block| block[index].clone()).collect();
            if cells.iter().any(|cell| !cell.is_empty()) {
                self.rows.push(Row { place: place.clone(), cells });
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Row>> {
        self.end_row()?;
        Ok(self.rows)
    }
}

pub(super) fn rows(text: &str) -> Result<Vec<Row>> {
    // `current` starts as the text outside any matrix: a bare body of cells, if none begins.
    let (mut current, mut enclosing, mut found) = (Matrix::default(), Vec::new(), Vec::new());
    let (mut line, mut seen) = (1, 0);
    for token in TOKEN.captures_iter(text) {
        let start = token.get(0).map_or(seen, |whole| whole.start());
        line += text[seen..start].matches('\n').count();
        let apart = text[..start].ends_with(char::is_whitespace);
        seen = start;
        if token.name("begin").is_some() {
            enclosing.push(std::mem::take(&mut current));
        } else if token.name("end").is_some() {
            let outer = enclosing
                .pop()
                .ok_or_else(|| Error::invalid(format!(r"line {line}: \end has no \begin")))?;
            let rows = std::mem::replace(&mut current, outer).finish()?;
            match enclosing.is_empty() {
                true => found.push(rows),
                false => (current.nested, current.line) = (Some(rows), line),
            }
        } else if token.name("row").is_some() {
            current.end_row()?;
        } else if token.name("cell").is_some() {
            current.end_cell();
        } else if let Some(text) = token.name("text").or(token.name("unknown")) {
            // `1 2` is a forgotten `&`, not 12.
            current.text.extend((apart && !current.text.is_empty()).then_some(' '));
            current.text.push_str(text.as_str());
            current.line = line;
        }
    }
    match (enclosing.is_empty(), found.len()) {
        (false, _) => Err(Error::invalid(r"a matrix has \begin but no \end")),
        (_, 0) => current.finish(),
        (_, 1) => Ok(found.remove(0)),
        (_, count) => {
            Err(Error::invalid(format!("it holds {count} matrices")).fix("keep one in each file"))
        }
    }
}
