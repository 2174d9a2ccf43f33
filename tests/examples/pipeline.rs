//! The word counter, against a count made here one byte at a time.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, thread};

use crate::{example, numbers};

/// The size at which the example cuts its input.
const CHUNK: usize = 64 * 1024;
const SPACES: &[u8] = b" \t\n\x0b\x0c\r";

/// A scratch folder, named after the running test.
struct Folder(PathBuf);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let test = thread::current().name().unwrap().replace("::", "-");
        let name = format!("{test}-{}", std::process::id());
        let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::create_dir_all(&root).unwrap();
        for (name, contents) in files {
            let path = root.join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, contents).unwrap();
        }
        Self(root)
    }

    fn command(&self, paths: &[&str]) -> Command {
        let mut command = example("pipeline");
        command.current_dir(&self.0).args(paths);
        command
    }

    fn count(&self, paths: &[&str]) -> Report {
        let output = self.command(paths).output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        Report {
            lines: text.lines().map(str::to_owned).collect(),
            errors: String::from_utf8(output.stderr).unwrap(),
            status: output.status.code(),
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

struct Report {
    lines: Vec<String>,
    errors: String,
    status: Option<i32>,
}

impl Report {
    #[track_caller]
    fn assert_counts(&self, files: &[&[u8]]) {
        assert_eq!(self.lines[0], totals(files));
        assert_eq!((self.status, self.errors.as_str()), (Some(0), ""));
        assert!(self.lines.last().unwrap().ends_with(" messages/s"));
    }

    fn ranking(&self) -> Vec<(u64, &str)> {
        let rows = self.lines[2..self.lines.len() - 1].iter();
        rows.map(|row| row.trim_start().split_once(' ').unwrap())
            .map(|(count, word)| (count.parse().unwrap(), word))
            .collect()
    }
}

fn totals(files: &[&[u8]]) -> String {
    let (mut lines, mut words, mut bytes) = (0, 0, 0);
    for file in files {
        let mut in_word = false;
        for byte in *file {
            let is_letter = !SPACES.contains(byte);
            words += u64::from(is_letter && !in_word);
            lines += u64::from(*byte == b'\n');
            bytes += 1;
            in_word = is_letter;
        }
    }
    let files = files.len();
    format!("{files} files, {lines} lines, {words} words, {bytes} bytes")
}

#[test]
fn prints_totals_then_the_commonest_words() {
    let text = b"to be\x0bor\x0cnot\r\nto\tbe \x1b\xff\xa0\0\nto";
    let report = Folder::with(&[("a", text), ("empty", b"")]).count(&[]);
    assert_eq!(report.lines[0], "2 files, 2 lines, 8 words, 27 bytes");
    let unprintable = "\u{fffd}".repeat(4);
    let expected = [
        (3, "to"),
        (2, "be"),
        (1, &unprintable),
        (1, "not"),
        (1, "or"),
    ];
    assert_eq!(report.ranking(), expected);
}

#[test]
fn an_empty_folder_counts_as_nothing() {
    Folder::with(&[]).count(&[]).assert_counts(&[]);
}

#[test]
fn any_bytes_are_input() {
    let mut random = fastrand::Rng::with_seed(1);
    let sizes = [1, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK, 9 * CHUNK + 17];
    let files = sizes.map(|size| (0..size).map(|_| random.u8(..)).collect::<Vec<_>>());
    let folder = Folder::with(&[]);
    for (name, contents) in files.iter().enumerate() {
        fs::write(folder.0.join(name.to_string()), contents).unwrap();
    }
    let files = files.each_ref().map(Vec::as_slice);
    folder.count(&[]).assert_counts(&files);
}

#[test]
fn a_word_across_a_chunk_border_is_one_word() {
    for length in [2, 64, 65, 130, CHUNK, 3 * CHUNK] {
        let word = "w".repeat(length);
        let folder = Folder::with(&[]);
        let mut files = Vec::new();
        for before_border in [0, 1, length / 2, length - 1, length, length + 1] {
            for ending in ["", "\n"] {
                let padding = " ".repeat(CHUNK - before_border % CHUNK);
                let text = format!("{padding}{word}{ending}");
                fs::write(folder.0.join(files.len().to_string()), &text).unwrap();
                files.push(text);
            }
        }
        let report = folder.count(&[]);
        report.assert_counts(&files.iter().map(String::as_bytes).collect::<Vec<_>>());
        let ranked = Vec::from_iter((length <= 64).then_some((12, word.as_str())));
        assert_eq!(report.ranking(), ranked, "a word of {length} bytes");
    }
}

#[test]
fn frequencies_are_exact_while_the_vocabulary_fits() {
    let mut random = fastrand::Rng::with_seed(2);
    let words: Vec<_> = (0..100_000)
        .map(|_| format!("w{}", random.u32(..50) * random.u32(..50)))
        .collect();
    let mut frequency = HashMap::new();
    for word in &words {
        *frequency.entry(word.as_str()).or_insert(0) += 1;
    }
    let mut expected: Vec<_> = frequency.into_iter().map(|(word, n)| (n, word)).collect();
    expected.sort_by_key(|&(count, word)| (u64::MAX - count, word));

    let report = Folder::with(&[("a", words.join(" ").as_bytes())]).count(&[]);
    assert_eq!(report.lines[1], "commonest words:");
    assert_eq!(report.ranking(), expected[..10]);
}

#[test]
fn a_huge_vocabulary_keeps_the_common_words_and_states_its_error() {
    let text: String = (0..500_000)
        .map(|n| match n % 100 {
            0 => "common ".to_owned(),
            _ => format!("{n:x} "),
        })
        .collect();
    let report = Folder::with(&[("a", text.as_bytes())]).count(&[]);
    report.assert_counts(&[text.as_bytes()]);
    let undercount = numbers(&report.lines[1])[0];
    let (count, word) = report.ranking()[0];
    assert_eq!(word, "common");
    assert!((1..=5).contains(&undercount));
    assert!((5000 - undercount..=5000).contains(&count));
}

#[test]
#[cfg(target_os = "linux")]
fn a_huge_word_streams_through_little_memory() {
    use std::io::Write;

    let mut command = example("pipeline");
    command.arg("/dev/stdin").stdin(Stdio::piped());
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mebibyte = vec![b'x'; 1 << 20];
    (0..40).for_each(|_| input.write_all(&mebibyte).unwrap());

    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let peak = status.lines().find(|line| line.starts_with("VmHWM"));
    let peak_kib = numbers(&peak.unwrap().replace('\t', " "))[0];
    drop(input);
    let output = child.wait_with_output().unwrap().stdout;
    assert!(output.starts_with(b"1 files, 0 lines, 1 words, 41943040 bytes\n"));
    // A sanitizer's own bookkeeping outweighs the input.
    let sanitized = option_env!("RUSTFLAGS").is_some_and(|flags| flags.contains("sanitizer"));
    assert!(
        sanitized || peak_kib < 30 * 1024,
        "the peak was {peak_kib} KiB"
    );
}

#[test]
fn hidden_folders_and_target_are_left_out_only_by_default() {
    let files: [(&str, &[u8]); 6] = [
        (".hidden-file", b"a"),
        ("src/deep/file", b"b b"),
        ("src/target", b"a file of that name"),
        (".git/config", b"c c c c"),
        ("target/debug/out", b"d\n"),
        ("nested/target/out", b"e\n\n"),
    ];
    let (folder, contents) = (Folder::with(&files), files.map(|(_, contents)| contents));
    folder.count(&[]).assert_counts(&contents[..3]);
    folder.count(&["."]).assert_counts(&contents);
    let named = folder.count(&[".git", "target/debug/out"]);
    named.assert_counts(&contents[3..5]);
}

#[test]
fn an_unreadable_path_is_named_and_the_rest_is_counted() {
    let report = Folder::with(&[("a", b"one\n"), ("b", b"two")]).count(&["a", "missing", "b"]);
    assert_eq!(report.lines[0], totals(&[b"one\n", b"two"]));
    assert!(report.errors.starts_with("pipeline: missing: "));
    assert_eq!((report.status, report.errors.lines().count()), (Some(1), 1));
}

#[test]
fn control_characters_in_a_file_name_are_not_printed() {
    let report = Folder::with(&[]).count(&["a\x1b[2J\nb"]);
    let expected = "pipeline: a\u{fffd}[2J\u{fffd}b: ";
    assert!(report.errors.starts_with(expected), "{:?}", report.errors);
}

#[test]
#[cfg(unix)]
fn links_are_followed_only_when_named() {
    let folder = Folder::with(&[("dir/file", b"one two\n")]);
    let links = [
        ("dir/up", ".."),
        ("loop", "loop"),
        ("dangling", "nowhere"),
        ("to-file", "dir/file"),
        ("to-dir", "dir"),
    ];
    for (link, to) in links {
        std::os::unix::fs::symlink(to, folder.0.join(link)).unwrap();
    }
    for paths in [&[][..], &["to-file"], &["to-dir"]] {
        folder.count(paths).assert_counts(&[b"one two\n"]);
    }
    for broken in ["loop", "dangling"] {
        let report = folder.count(&[broken, "dir"]);
        assert_eq!(report.lines[0], totals(&[b"one two\n"]));
        assert!(report.errors.starts_with(&format!("pipeline: {broken}: ")));
        assert_eq!(report.status, Some(1));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_name_need_not_be_text() {
    use std::os::unix::ffi::OsStrExt;

    let (folder, name) = (Folder::with(&[]), std::ffi::OsStr::from_bytes(b"\xff\n"));
    fs::write(folder.0.join(name), "word").unwrap();
    let output = folder.command(&[]).arg(name).output().unwrap();
    assert!(output.stdout.starts_with(totals(&[b"word"]).as_bytes()));
}

#[test]
#[cfg(unix)]
fn a_closed_standard_output_is_no_error() {
    let mut command = example("pipeline");
    command.arg("/dev/stdin").stdin(Stdio::piped());
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // Nothing is printed before the input ends, and `wait_with_output` is what ends it.
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
}
