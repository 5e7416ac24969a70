//! A chart's frame: scales, grid and escaped text.

use std::ops::Range;

pub const WIDTH: f64 = 560.0;
const TICKS: f64 = 5.0;
const LABEL_LINE: f64 = 15.0;

pub fn escape(text: &str) -> String {
    let printable: String = text.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    printable
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// Cuts the middle out of a long name, since names often differ only at one end.
pub fn shorten(name: &str, most: usize) -> String {
    let letters: Vec<char> = name.chars().collect();
    if letters.len() <= most {
        return name.to_owned();
    }
    letters[..most / 2].iter().chain(&['…']).chain(&letters[letters.len() - (most - 1) / 2..]).collect()
}

/// Round values within a range.
pub fn ticks(range: &Range<f64>, smallest_step: f64) -> Vec<f64> {
    let rough = ((range.end - range.start) / TICKS).max(smallest_step).max(1e-12);
    let power = 10_f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|step| *step >= rough * 0.8)
        .unwrap_or(rough);
    ((range.start / step).ceil() as i64..=(range.end / step + 1e-9).floor() as i64)
        .map(|count| (count as f64 * step * 1e9).round() / 1e9 + 0.0)
        .collect()
}

/// Moves labels up or down, keeping their order, until no two overlap and all are within `span`.
pub fn spread_labels(wanted: &[f64], span: Range<f64>) -> Vec<f64> {
    let mut order: Vec<usize> = (0..wanted.len()).collect();
    order.sort_by(|a, b| wanted[*a].total_cmp(&wanted[*b]));
    let (mut placed, mut floor, mut ceiling) = (wanted.to_vec(), span.start, span.end);
    for at in &order {
        placed[*at] = placed[*at].max(floor);
        floor = placed[*at] + LABEL_LINE;
    }
    for at in order.iter().rev() {
        placed[*at] = placed[*at].min(ceiling);
        ceiling = placed[*at] - LABEL_LINE;
    }
    placed
}

pub struct Chart {
    pub x: Range<f64>,
    pub y: Range<f64>,
    /// The plot's edges in pixels.
    pub across: Range<f64>,
    pub down: Range<f64>,
    height: f64,
    body: String,
}

impl Chart {
    pub fn new(x: Range<f64>, y: Range<f64>, height: f64) -> Self {
        Self { x, y, across: 56.0..WIDTH - 16.0, down: 26.0..height - 44.0, height, body: String::new() }
    }

    pub fn px(&self, x: f64) -> f64 {
        self.across.start + (x - self.x.start) / (self.x.end - self.x.start) * (self.across.end - self.across.start)
    }

    pub fn py(&self, y: f64) -> f64 {
        self.down.end - (y - self.y.start) / (self.y.end - self.y.start) * (self.down.end - self.down.start)
    }

    /// Markup that holds no user's text.
    pub fn raw(&mut self, markup: &str) {
        self.body.push_str(markup);
    }

    pub fn line(&mut self, (x1, y1): (f64, f64), (x2, y2): (f64, f64), class: &str) {
        self.raw(&format!(r#"<line class="{class}" x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}"/>"#));
    }

    pub fn dot(&mut self, (x, y): (f64, f64), radius: f64, class: &str) {
        self.raw(&format!(r#"<circle class="{class}" cx="{x:.1}" cy="{y:.1}" r="{radius}"/>"#));
    }

    /// `anchor` is start, middle or end.
    pub fn text(&mut self, (x, y): (f64, f64), anchor: &str, class: &str, text: &str) {
        self.raw(&format!(
            r#"<text class="{class}" x="{x:.1}" y="{y:.1}" dy="0.35em" text-anchor="{anchor}">{}</text>"#,
            escape(text)
        ));
    }

    /// Many points as one path, leaving out those beyond the plot.
    pub fn scatter(&mut self, points: impl Iterator<Item = (f64, f64)>, class: &str) {
        let inside = points.filter(|(x, y)| self.x.contains(x) && self.y.contains(y));
        let path: String = inside.map(|(x, y)| format!("M{:.1} {:.1}h0", self.px(x), self.py(y))).collect();
        self.raw(&format!(r#"<path class="points {class}" d="{path}"/>"#));
    }

    pub fn grid(&mut self, x_ticks: &[f64], y_ticks: &[f64], y_label: impl Fn(f64) -> String) {
        for tick in y_ticks {
            let y = self.py(*tick);
            self.line((self.across.start, y), (self.across.end, y), "grid");
            self.text((self.across.start - 7.0, y), "end", "tick", &y_label(*tick));
        }
        for tick in x_ticks {
            self.text((self.px(*tick), self.down.end + 13.0), "middle", "tick", &tick.to_string());
        }
        self.line((self.across.start, self.down.end), (self.across.end, self.down.end), "axis");
    }

    pub fn finish(mut self, title: &str, x_title: &str, y_title: &str) -> String {
        self.text(((self.across.start + self.across.end) / 2.0, self.height - 9.0), "middle", "title", x_title);
        let middle = (self.down.start + self.down.end) / 2.0;
        self.raw(&format!(
            r#"<text class="title" text-anchor="middle" transform="translate(11 {middle:.1}) rotate(-90)">{}</text>"#,
            escape(y_title)
        ));
        format!(
            r#"<svg viewBox="0 0 {WIDTH} {}" role="img" aria-label="{}">{}</svg>"#,
            self.height,
            escape(title),
            self.body
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crowded_labels_end_a_line_apart_and_inside_the_plot() {
        assert_eq!(spread_labels(&[99.0, 98.0, 100.0, 10.0], 20.0..100.0), [85.0, 70.0, 100.0, 20.0]);
    }
}
