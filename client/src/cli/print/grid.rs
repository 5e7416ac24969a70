//! Columns of text that line up.

use unicode_width::UnicodeWidthStr;

use crate::cli::console::printable;

pub struct Grid {
    rows: Vec<Vec<String>>,
    is_right_aligned: Vec<bool>,
}

pub fn pad(text: &str, width: usize, is_right_aligned: bool) -> String {
    let padding = " ".repeat(width.saturating_sub(text.width()));
    if is_right_aligned { padding + text } else { text.to_owned() + &padding }
}

impl Grid {
    /// A heading that starts with `>` aligns its column to the right.
    pub fn new<'a>(headings: impl IntoIterator<Item = &'a str>) -> Self {
        let (headings, is_right_aligned): (Vec<String>, _) = headings
            .into_iter()
            .map(|heading| (heading.trim_start_matches('>').to_owned(), heading.starts_with('>')))
            .unzip();
        Self { rows: if headings.iter().all(String::is_empty) { Vec::new() } else { vec![headings] }, is_right_aligned }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().map(|cell| printable(&cell).replace('\n', "\\n")).collect());
    }

    pub fn render(&self, indent: &str) -> String {
        let width_of = |column: usize| self.rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.is_right_aligned.len()).map(width_of).collect();
        let line = |row: &Vec<String>| {
            let cells: Vec<String> = row
                .iter()
                .zip(&widths)
                .zip(&self.is_right_aligned)
                .map(|((cell, width), right)| pad(cell, *width, *right))
                .collect();
            format!("{indent}{}\n", cells.join("  ").trim_end())
        };
        self.rows.iter().map(line).collect()
    }
}
