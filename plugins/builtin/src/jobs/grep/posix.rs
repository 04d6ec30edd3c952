//! Turns a pattern for `grep -E` into the syntax of the regex crates.

/// The named classes that reach beyond ASCII in a UTF-8 locale.
const CLASSES: [(&str, &str); 7] = [
    ("[:alpha:]", r"\p{Alphabetic}"),
    ("[:alnum:]", r"\p{Alphabetic}\d"),
    ("[:upper:]", r"\p{Uppercase}"),
    ("[:lower:]", r"\p{Lowercase}"),
    ("[:punct:]", r"\p{P}\p{S}"),
    ("[:graph:]", r"[^\s\p{Cc}]"),
    ("[:print:]", r"\P{Cc}"),
];

/// Rewrites what the two read differently: bracket expressions, in which a backslash is no escape;
/// braces that begin no repetition; and `+?` or `*+`, which repeat a repetition.
/// `refer_back` gives the text for a back-reference.
pub fn translate(pattern: &str, refer_back: fn(char) -> String) -> String {
    let (mut rest, mut output, mut open_groups) = (pattern, String::new(), Vec::new());
    // Where the last atom begins in the output, and whether a repetition has followed it.
    let (mut atom, mut is_repeated) = (0, false);
    loop {
        if let Some(repetition) = take_repetition(&mut rest) {
            if std::mem::replace(&mut is_repeated, true) {
                output.insert_str(atom, "(?:");
                output.push(')');
            }
            output.push_str(&repetition.replace("{,", "{0,"));
            continue;
        }
        let Some(c) = take(&mut rest) else { return output };
        (atom, is_repeated) = (output.len(), false);
        match c {
            '\\' => match take(&mut rest) {
                Some('`') => output.push('^'),
                Some('\'') => output.push('$'),
                // In a group, so that a digit after it is no part of its number.
                Some(group @ '1'..='9') => output.push_str(&format!("(?:{})", refer_back(group))),
                Some(property @ ('p' | 'P')) if rest.starts_with('{') => {
                    let name = rest.split_inclusive('}').next().unwrap_or_default();
                    output.extend([c, property].into_iter().chain(name.chars()));
                    rest = &rest[name.len()..];
                }
                escaped => output.extend([c].into_iter().chain(escaped)),
            },
            '[' => bracket_expression(&mut rest, &mut output),
            '{' => output.push_str(r"\{"),
            _ => output.push(c),
        }
        match c {
            '(' => open_groups.push(atom),
            ')' => atom = open_groups.pop().unwrap_or(atom),
            _ => {}
        }
    }
}

fn take_repetition<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let length = match rest.chars().next()? {
        '*' | '+' | '?' => 1,
        '{' => {
            let bounds = rest[1..].split_once('}')?.0;
            let is_count = bounds.bytes().all(|byte| byte.is_ascii_digit() || byte == b',');
            (is_count && !bounds.is_empty()).then_some(bounds.len() + 2)?
        }
        _ => return None,
    };
    let (repetition, after) = rest.split_at(length);
    *rest = after;
    Some(repetition)
}

fn bracket_expression(rest: &mut &str, output: &mut String) {
    output.push('[');
    if rest.starts_with('^') {
        output.extend(take(rest));
    }
    let start = output.len();
    loop {
        if let Some(end) = rest.strip_prefix("[:").and_then(|name| name.find(":]")) {
            let (class, after) = rest.split_at(end + 4);
            output.push_str(
                CLASSES
                    .iter()
                    .find(|(name, _)| *name == class)
                    .map_or(class, |(_, unicode)| unicode),
            );
            *rest = after;
            continue;
        }
        let single = rest
            .strip_prefix("[=")
            .or(rest.strip_prefix("[."))
            .and_then(|mut inner| Some((take(&mut inner)?, inner)));
        if let Some((c, after)) = single
            .and_then(|(c, end)| Some((c, end.strip_prefix("=]").or(end.strip_prefix(".]"))?)))
        {
            output.push_str(&regex::escape(&c.to_string()));
            *rest = after;
            continue;
        }
        match take(rest) {
            Some('-') if output.ends_with('-') || output.len() == start => output.push_str(r"\-"),
            Some(']') if output.len() > start => return output.push(']'),
            Some(c @ ('\\' | '[' | ']' | '&' | '~')) => output.extend(['\\', c]),
            Some(c) => output.push(c),
            None => return,
        }
    }
}

fn take(rest: &mut &str) -> Option<char> {
    let c = rest.chars().next()?;
    *rest = &rest[c.len_utf8()..];
    Some(c)
}
