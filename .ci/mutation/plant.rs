//! Rewrites the core so that each ordering, wake-up and pin can be switched off as the tests run.

use std::fs;
use std::path::{Path, PathBuf};

const CORE: [&str; 8] = [
    "src/queue/segment",
    "src/queue/fifo",
    "src/wait",
    "src/channel",
    "src/select",
    "src/oneshot",
    "src/broadcast",
    "src/watch",
];
/// These serve the synchronizers and the drop-in modules only, or are tests.
const NOT_CORE: [&str; 2] = ["permits", "models.rs"];
/// Calls that wake somebody, or pass a wake-up on.
const WAKE_UPS: [&str; 12] = [
    ".notify(",
    ".notify_after_grant(",
    ".notify_all(",
    ".notify_while(",
    ".notify_release(",
    ".notify_senders(",
    ".notify_senders_if_room(",
    ".notify_watchers(",
    ".wake_senders(",
    ".forward_wakeup(",
    ".unpark(",
    "waker.wake(",
];
/// File, text, and what replaces it, where `IS` stands for a new mutant's switch.
const PINS: [(&str, &str, &str); 7] = [
    ("pool.rs", "pin_at(stack) }?", "pin_at(stack) }?.skip(IS)"),
    (
        "mod.rs",
        "self.pin(End::Head)",
        "self.pin(End::Head).skip(IS)",
    ),
    ("mod.rs", "next.pin()", "next.pin().skip(IS)"),
    ("mod.rs", "self.pin(end)", "self.pin(end).skip(IS)"),
    ("mod.rs", "if !ptr::eq(", "if !IS && !ptr::eq("),
    ("header.rs", "if slot.load(", "if IS || slot.load("),
    (
        "header.rs",
        "if self.holds.load(",
        "if !IS && self.holds.load(",
    ),
];
/// Lets a `Pinned` hold no pin.
const SKIPPABLE: [(&str, &str); 5] = [
    (
        "Pinned<'a, T>(&'a Header<T>)",
        "Pinned<'a, T>(&'a Header<T>, u32)",
    ),
    ("Pinned(self)", "Pinned(self, PIN)"),
    (
        "let header = self.0;",
        "let (header, pin) = (self.0, self.1);",
    ),
    ("fetch_sub(PIN + HINT,", "fetch_sub(pin + HINT,"),
    ("fetch_sub(PIN,", "fetch_sub(self.1,"),
];
const SKIP: &str = "impl<T> Pinned<'_, T> {
    pub(super) fn skip(mut self, skips: bool) -> Self {
        if skips {
            self.0.holds.fetch_sub(std::mem::take(&mut self.1), Relaxed);
        }
        self
    }
}";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Ordering,
    WakeUp,
    Pin,
}

pub struct Mutant {
    pub kind: Kind,
    pub description: String,
}

/// Rewrites the crate in the current folder. A mutant's number is its index.
pub fn plant() -> Vec<Mutant> {
    let mut mutants = Vec::new();
    for path in CORE.iter().flat_map(|folder| files(Path::new(folder))) {
        let source = fs::read_to_string(&path).expect("a source file");
        let mut planted = String::new();
        let mut in_tests = false;
        for (number, line) in (1..).zip(source.lines()) {
            in_tests |= line == "mod tests {" || line == "mod models {";
            let code = line.trim();
            if in_tests || code.starts_with("//") || code.starts_with("use ") {
                planted += line;
            } else {
                let mut switch = |kind, change: &str| {
                    let description = format!("{}:{number} {change}", path.display());
                    mutants.push(Mutant { kind, description });
                    format!("crate::mutant::is({})", mutants.len() - 1)
                };
                let line = drop_wake_up(&skip_pin(&path, line, &mut switch), &mut switch);
                weaken(&line, &mut planted, &mut switch);
            }
            planted.push('\n');
        }
        if path.ends_with("segment/header.rs") {
            for (old, new) in SKIPPABLE {
                assert!(planted.contains(old), "`{old}` has gone from the header");
                planted = planted.replace(old, new);
            }
            planted += SKIP;
        }
        fs::write(&path, planted).expect("the copy is writable");
    }
    let pins = mutants.iter().filter(|mutant| mutant.kind == Kind::Pin);
    assert_eq!(pins.count(), PINS.len(), "the list of pins is out of date");
    let root = fs::read_to_string("src/lib.rs").expect("the crate's root");
    fs::write("src/lib.rs", root + "mod mutant;\n").expect("the copy is writable");
    fs::write("src/mutant.rs", include_str!("switch.rs")).expect("the copy is writable");
    mutants
}

fn files(path: &Path) -> Vec<PathBuf> {
    if NOT_CORE.iter().any(|name| path.ends_with(name)) {
        return Vec::new();
    }
    let Ok(entries) = fs::read_dir(path) else {
        return vec![path.into()];
    };
    let mut paths: Vec<_> = entries
        .flat_map(|entry| files(&entry.expect("a readable folder").path()))
        .collect();
    paths.sort();
    paths
}

/// Registers a mutant, and gives the expression that is true in its run.
trait Switch: FnMut(Kind, &str) -> String {}

impl<F: FnMut(Kind, &str) -> String> Switch for F {}

fn skip_pin(path: &Path, line: &str, switch: &mut impl Switch) -> String {
    let here = |file| path == Path::new("src/queue/segment").join(file);
    match PINS.iter().find(|pin| here(pin.0) && line.contains(pin.1)) {
        Some((_, old, new)) => {
            let is = switch(Kind::Pin, &format!("skips `{old}`"));
            line.replace(old, &new.replace("IS", &is))
        }
        None => line.into(),
    }
}

fn drop_wake_up(line: &str, switch: &mut impl Switch) -> String {
    let is_statement = !line.contains("fn ") && !line.contains("match ");
    let call = WAKE_UPS.iter().find_map(|call| line.find(call));
    let Some(before) = call.filter(|_| is_statement).map(|at| &line[..at]) else {
        return line.into();
    };
    // The call may be the body of a match arm, a closure or a `defer!`, inside another call's parentheses.
    let openers = ["=> ", "| ", "defer!("].iter();
    let start = openers.filter_map(|opener| Some(before.rfind(opener)? + opener.len()));
    let (arm, rest) = line.split_at(start.max().unwrap_or(0));
    let rest = rest.trim();
    let unmatched = (rest
        .matches(')')
        .count()
        .checked_sub(rest.matches('(').count()))
    .unwrap_or_else(|| panic!("a wake-up must fit on one line: {rest}"));
    let (call, end) = rest.split_at(rest.trim_end_matches([',', ';']).len() - unmatched);
    let is = switch(Kind::WakeUp, &format!("drops `{call}`"));
    format!("{arm}if !{is} {{ {call} }}{end}")
}

/// Appends `line` to `planted`, with a switch for each way to weaken an ordering by one step.
fn weaken(line: &str, planted: &mut String, switch: &mut impl Switch) {
    let is_boundary = |letter: char| !letter.is_alphanumeric() && letter != '_';
    for piece in line.split_inclusive(is_boundary) {
        let word = piece.trim_end_matches(is_boundary);
        let weaker: &[&str] = match word {
            "SeqCst" => &[without_total_order(planted)],
            "AcqRel" => &["Acquire", "Release"],
            "Acquire" | "Release" => &["Relaxed"],
            _ => &[],
        };
        let mut expression = word.to_owned();
        for weak in weaker {
            let is = switch(Kind::Ordering, &format!("{word} to {weak}"));
            let weak = format!("std::sync::atomic::Ordering::{weak}");
            expression = format!("if {is} {{ {weak} }} else {{ {expression} }}");
        }
        *planted += &expression;
        *planted += &piece[word.len()..];
    }
}

/// The strongest ordering below `SeqCst` for the argument that follows `before`.
fn without_total_order(before: &str) -> &'static str {
    let (mut depth, mut argument) = (0, 0);
    let open = before.rfind(|letter| {
        match letter {
            ')' => depth += 1,
            '(' => depth -= 1,
            ',' if depth == 0 => argument += 1,
            _ => {}
        }
        depth < 0
    });
    let method = before[..open.expect("a call")].rsplit('.').next();
    match (method, argument) {
        (Some("load"), _) | (Some("fetch_update"), 1) | (Some("compare_exchange"), 3) => "Acquire",
        (Some("store"), _) => "Release",
        _ => "AcqRel",
    }
}
