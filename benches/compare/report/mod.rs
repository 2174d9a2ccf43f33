//! Turns samples into tables and scores, and writes them out.

mod chart;
mod page;
mod table;
mod text;

pub use page::{is_published, publish};
pub use table::tabulate;
pub use text::plain_text;
