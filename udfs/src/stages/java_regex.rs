//! Java's regular expressions, rewritten for the Rust engine where the two differ.

use std::ops::Range;

use fancy_regex::Regex;

use crate::{Result, error};

#[derive(Debug)]
pub struct JavaRegex(Regex);

impl JavaRegex {
    pub fn new(pattern: &str) -> Result<Self> {
        let invalid =
            |cause| error!("the pattern '{pattern}' is not a valid regular expression: {cause}").mentioning("pattern");
        Regex::new(&translate(pattern)).map(Self).map_err(invalid)
    }

    /// Every match in Java's order, where an empty one may follow straight on another.
    pub fn each_match(&self, text: &str, mut found: impl FnMut(Range<usize>)) -> Result<()> {
        let mut from = 0;
        while from <= text.len() {
            let next = self
                .0
                .find_from_pos(text, from)
                .map_err(|cause| error!("the pattern gave up on a text: {cause}. Simplify it."))?;
            let Some(range) = next.map(|found| found.range()) else { break };
            from = if range.is_empty() {
                range.end + text[range.end..].chars().next().map_or(1, char::len_utf8)
            } else {
                range.end
            };
            found(range);
        }
        Ok(())
    }
}

/// The members of a class that is ASCII in Java unless `(?U)` is set.
fn ascii_class(name: &str) -> Option<&'static str> {
    Some(match name {
        "w" => "0-9A-Za-z_",
        "d" | "Digit" => "0-9",
        "s" | "Space" => r" \t\n\x0B\f\r",
        "Alpha" => "A-Za-z",
        "Alnum" => "0-9A-Za-z",
        "Lower" => "a-z",
        "Upper" => "A-Z",
        "Blank" => r" \t",
        "XDigit" => "0-9A-Fa-f",
        "Punct" => r"\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E",
        "Graph" => r"\x21-\x7E",
        "Print" => r"\x20-\x7E",
        "Cntrl" => r"\x00-\x1F\x7F",
        _ => return None,
    })
}

fn translate(pattern: &str) -> String {
    let (is_unicode, mut rest) = pattern.strip_prefix("(?U)").map_or((false, pattern), |rest| (true, rest));
    let dot_matches_all =
        Regex::new(r"\(\?[a-z]*s[a-z]*[):]").is_ok_and(|flag| flag.is_match(pattern).unwrap_or(false));
    let (mut out, mut class_depth) = (String::new(), 0_usize);
    while let Some(letter) = rest.chars().next() {
        rest = &rest[letter.len_utf8()..];
        match letter {
            '\\' => rest = translate_escape(rest, is_unicode, &mut out),
            '.' if class_depth == 0 && !dot_matches_all => out.push_str(r"[^\n\r\x{85}\x{2028}\x{2029}]"),
            _ => {
                class_depth = (class_depth + usize::from(letter == '[')).saturating_sub(usize::from(letter == ']'));
                out.push(letter);
            }
        }
    }
    out
}

/// Writes the escape that `rest` starts with, and gives what follows it.
fn translate_escape<'a>(rest: &'a str, is_unicode: bool, out: &mut String) -> &'a str {
    let Some(letter) = rest.chars().next() else {
        out.push('\\');
        return rest;
    };
    let after = &rest[letter.len_utf8()..];
    let property =
        after.strip_prefix('{').and_then(|name| name.split_once('}')).filter(|_| matches!(letter, 'p' | 'P'));
    let lower = letter.to_ascii_lowercase().to_string();
    let (name, after) = property.unwrap_or((&lower, after));
    let negation = if letter.is_ascii_uppercase() { "^" } else { "" };
    match (letter, ascii_class(name).filter(|_| !is_unicode)) {
        (_, Some(members)) => out.push_str(&format!("[{negation}{members}]")),
        ('h' | 'H', _) => out.push_str(&format!(r"[{negation}\t\x{{180e}}\p{{Zs}}]")),
        ('v' | 'V', _) => out.push_str(&format!(r"[{negation}\n-\r\x{{85}}\x{{2028}}\x{{2029}}]")),
        ('Q', _) => {
            let (literal, after) = after.split_once(r"\E").unwrap_or((after, ""));
            out.push_str(&regex::escape(literal));
            return after;
        }
        _ if property.is_some() => out.push_str(&format!(r"\{letter}{{{}}}", name.strip_prefix("Is").unwrap_or(name))),
        _ if letter.is_ascii_alphanumeric() => out.extend(['\\', letter]),
        // Java lets any other character be escaped; here `\<` would be a word boundary.
        _ => out.push_str(&format!(r"\x{{{:x}}}", letter as u32)),
    }
    after
}
