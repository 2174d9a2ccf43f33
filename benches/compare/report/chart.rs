//! Bar charts as SVG. Each has its own white card, so that it reads on light and dark pages alike.

use super::table::Table;
use super::text::number;

const WIDTH: f64 = 840.0;
const MARGIN: f64 = 20.0;
const LINE: f64 = 20.0;
const BAR: f64 = 13.0;

const INK: &str = "#1f2328";
const FAINT: &str = "#59636e";
const RULE: &str = "#d8dee4";
const PEER: &str = "#9ba5b0";
// Blue and orange, which colour-blind readers can tell apart.
const WIN: &str = "#1f6fd0";
const LOSS: &str = "#d9620f";

#[derive(Default)]
struct Canvas(String);

impl Canvas {
    /// `y` is the middle of the line.
    fn text(&mut self, x: f64, y: f64, anchor: &str, colour: &str, text: &str) {
        let y = y + 4.0;
        self.0 += &format!(
            "<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}' fill='{colour}'>{text}</text>\n"
        );
    }

    fn heading(&mut self, x: f64, y: f64, size: u32, text: &str) {
        self.0 += &format!("<g font-size='{size}' font-weight='bold'>");
        self.text(x, y, "start", INK, text);
        self.0 += "</g>\n";
    }

    fn bar(&mut self, from: f64, to: f64, y: f64, colour: &str) {
        let (x, width, y) = (from.min(to), (to - from).abs(), y - BAR / 2.0);
        self.0 += &format!(
            "<rect x='{x:.1}' y='{y:.1}' width='{width:.1}' height='{BAR}' fill='{colour}'/>\n"
        );
    }

    fn rule(&mut self, x: f64, top: f64, bottom: f64, colour: &str) {
        self.0 += &format!("<path d='M{x:.1} {top:.1}V{bottom:.1}' stroke='{colour}'/>\n");
    }

    fn finish(mut self, height: f64, title: &str, subtitle: &str) -> String {
        self.heading(MARGIN, 24.0, 16, title);
        self.text(MARGIN, 46.0, "start", FAINT, subtitle);
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {height}' \
             width='{WIDTH}' height='{height}' role='img' font-size='12' \
             font-family='Helvetica, Arial, DejaVu Sans, sans-serif'>\n<title>{title}</title>\n\
             <rect width='{WIDTH}' height='{height}' rx='8' fill='#fff' stroke='{RULE}'/>\n\
             {}</svg>\n",
            self.0
        )
    }
}

/// Each cell's ratio, on a logarithmic scale: twice as slow is as long a bar as twice as fast.
pub fn ratios(table: &Table<'_>) -> Option<String> {
    const CENTRE: f64 = 460.0;
    const DOUBLING: f64 = 48.0;
    const TOP: f64 = 84.0;
    let x = |ratio: f64| CENTRE + DOUBLING * ratio.log2().clamp(-3.0, 3.0);

    let score = table.score()?;
    let bottom = TOP + LINE * score.cells as f64;
    let mut canvas = Canvas::default();
    for ratio in [0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0] {
        canvas.rule(x(ratio), TOP, bottom, if ratio == 1.0 { INK } else { RULE });
        canvas.text(x(ratio), bottom + 12.0, "middle", FAINT, &ratio.to_string());
    }
    canvas.text(CENTRE - 8.0, TOP - 10.0, "end", LOSS, "slower");
    canvas.text(CENTRE + 8.0, TOP - 10.0, "start", WIN, "faster");
    canvas.text(660.0, TOP - 10.0, "end", FAINT, "our ns");
    canvas.text(675.0, TOP - 10.0, "start", FAINT, "best peer, ns");
    for (line, row) in table.scored_rows().enumerate() {
        let y = TOP + LINE * (line as f64 + 0.5);
        let (ratio, (peer, theirs)) = (row.ratio()?, row.best_peer()?);
        // The figure stands on the side of the centre line that the bar leaves empty.
        let (colour, figure_x, anchor) = match ratio {
            ..1.0 => (LOSS, CENTRE + 6.0, "start"),
            _ => (WIN, CENTRE - 6.0, "end"),
        };
        canvas.text(MARGIN, y, "start", INK, row.cell.label());
        canvas.bar(CENTRE, x(ratio), y, colour);
        canvas.text(figure_x, y, anchor, colour, &format!("{ratio:.2}"));
        canvas.text(660.0, y, "end", INK, &number(row.ours.value()?));
        canvas.text(
            675.0,
            y,
            "start",
            FAINT,
            &format!("{peer} {}", number(theirs)),
        );
    }
    let title = format!("{}: score {:.2}", table.title(), score.value);
    let subtitle = "The best peer's time divided by segchan's, in each cell";
    Some(canvas.finish(bottom + 32.0, &title, subtitle))
}

/// Everyone's score in the main groups: a panel for each, in two columns.
pub fn scores(tables: &[&Table<'_>]) -> Option<String> {
    const GROUPS: [&str; 4] = ["loaded", "tasks", "threads", "rest"];
    const COLUMNS: usize = 2;
    const PANEL: f64 = (WIDTH - MARGIN) / COLUMNS as f64;
    const NAMES: f64 = 98.0;
    const MAX_BAR: f64 = PANEL - NAMES - 52.0;

    let mut panels = Vec::new();
    for group in GROUPS {
        let table = tables.iter().find(|table| table.group == group);
        if let Some((table, score)) = table.and_then(|table| Some((table, table.score()?))) {
            let mut bars = table.peer_scores();
            bars.insert(0, ("segchan", score));
            bars.sort_by(|(_, a), (_, b)| b.value.total_cmp(&a.value));
            panels.push((table, bars));
        }
    }
    let highest = panels
        .iter()
        .map(|(_, bars)| bars[0].1.value)
        .reduce(f64::max)?;
    let scale = MAX_BAR / highest;

    let mut canvas = Canvas::default();
    let mut bottom = 56.0;
    for line_of_panels in panels.chunks(COLUMNS) {
        let top = bottom + 36.0;
        for (column, (table, bars)) in line_of_panels.iter().enumerate() {
            let left = MARGIN + PANEL * column as f64;
            let end = top + LINE * bars.len() as f64;
            canvas.heading(left, top - 14.0, 13, &format!("{} cores", table.title()));
            for (line, (name, score)) in bars.iter().enumerate() {
                let y = top + LINE * (line as f64 + 0.5);
                let (ink, colour) = if *name == "segchan" {
                    (WIN, WIN)
                } else {
                    (INK, PEER)
                };
                let tip = left + NAMES + scale * score.value;
                canvas.text(left, y, "start", ink, name);
                canvas.bar(left + NAMES, tip, y, colour);
                canvas.text(tip + 5.0, y, "start", ink, &format!("{:.2}", score.value));
            }
            bottom = bottom.max(end);
        }
    }
    let subtitle = "Geometric mean over the cells that each supports. \
                    1.00 is level with whichever peer wins each cell; more is faster.";
    Some(canvas.finish(bottom + 16.0, "Speed against the best peer", subtitle))
}
