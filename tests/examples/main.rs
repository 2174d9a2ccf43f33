//! Runs the examples as a user would, and checks what they print.

#![cfg(not(any(miri, segchan_loom, segchan_shuttle)))]

mod chat;
mod demos;
mod pipeline;
#[cfg(all(feature = "collections", feature = "sync"))]
mod priority_queue;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// Where the examples are, freshly built. A plain `cargo test` has built them already, with the
/// same features, but `cargo test --test examples` has not.
static EXAMPLES: LazyLock<PathBuf> = LazyLock::new(|| {
    let features = [
        ("tokio", cfg!(feature = "tokio")),
        ("timer", cfg!(feature = "timer")),
        ("metrics", cfg!(feature = "metrics")),
        ("compat", cfg!(feature = "compat")),
        ("sync", cfg!(feature = "sync")),
        ("collections", cfg!(feature = "collections")),
    ];
    let enabled = features.iter().filter(|(_, on)| *on);
    // This test is at TARGET_DIR/[TRIPLE/]PROFILE/deps/NAME.
    let test = std::env::current_exe().unwrap();
    let output = test.ancestors().nth(2).unwrap();
    let name = |folder: &Path| folder.file_name().unwrap().to_str().unwrap().to_owned();
    let profile = match name(output) {
        name if name == "debug" => "dev".to_owned(),
        name => name,
    };
    let parent = output.parent().unwrap();
    let has_triple = parent.with_file_name(".rustc_info.json").exists()
        && !parent.join(".rustc_info.json").exists();
    let target = parent.ancestors().nth(usize::from(has_triple)).unwrap();
    let status = Command::new(env!("CARGO"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["build", "--quiet", "--examples", "--profile", &profile])
        .arg("--target-dir")
        .arg(target)
        .args(has_triple.then(|| format!("--target={}", name(parent))))
        .arg(match cfg!(feature = "default") {
            true => "--features=default",
            false => "--no-default-features",
        })
        .args(enabled.map(|(name, _)| format!("--features={name}")))
        .status()
        .unwrap();
    assert!(status.success(), "the examples do not build");
    output.join("examples")
});

fn example(name: &str) -> Command {
    Command::new(EXAMPLES.join(name))
}

/// The whole numbers that stand as words in `line`.
fn numbers(line: &str) -> Vec<u64> {
    line.split(' ').flat_map(str::parse).collect()
}
