//! What a misused macro says.

/// Stands in for the built-in macro in the expansions below, so that an error becomes a value.
macro_rules! compile_error {
    ($message:expr) => {
        $message
    };
}

macro_rules! says {
    ($($message:literal: $($input:tt)|+;)*) => {
        $($(assert_eq!(segchan::select! $input, $message, "for {}", stringify!($input));)+)*
    };
}

#[test]
fn each_mistake_is_named() {
    says! {
        "`select!` needs at least one arm": {} | { biased; };
        "`select!` can have only one `default` arm":
            { default => 1, default => 2 } | { default(t) => {} recv(r) -> _ => {} default() => {} };
        "`recv` takes one argument: `recv(receiver)`":
            { recv() -> _ => 1 } | { recv(a, b) -> _ => 1 } | { recv -> _ => 1 } | { recv };
        "`send` takes two arguments: `send(sender, value)`":
            { send(s) -> _ => 1 } | { send(s, 1, 2) -> _ => 1 } | { send => 1 };
        "`default` takes at most one argument: `default(duration)`": { default(a, b) => 1 };
        "`biased;` goes before the first arm, once, with its semicolon":
            { recv(r) -> _ => 1, biased; } | { biased, default => 1 } | { biased; biased; default => 1 };
        "arms are separated by `,`, not by `;`":
            { recv(r) -> _ => 1; default => 2 } | { send(s, 1) -> _ => {}; } | { default => f(); };
        "expected a pattern after `->`": { recv(r) -> => 1 } | { send(s, 1) -> };
        "expected a condition after `if`": { recv(r) -> _ if => 1 };
        "expected `=>` after the pattern of a `recv` arm": { recv(r) -> m } | { recv(r) -> m -> 1 };
        "expected `=>` after the pattern of a `send` arm": { send(s, 1) -> _ if on, default => 1 };
        "expected `-> pattern` after `recv(..)`; `-> _` ignores the result":
            { recv(r) => 1 } | { recv(r) if on => 1 } | { default => {} recv(r) };
        "expected `-> pattern` after `send(..)`; `-> _` ignores the result": { send(s, 1) => 1 };
        "`default` has no result: expected `=>`, found `->`": { default -> _ => 1 } | { default(t) -> 1 };
        "`default` cannot have a guard": { default if on => 1 } | { default(t) if on => 1 };
        "expected `=>` after `default`": { default } | { default(t) {} };
        "expected an expression after `=>`": { recv(r) -> _ => } | { default => , recv(r) -> _ => 1 };
        "expected `,` after an arm whose body is not a block":
            { recv(r) -> _ => f() default => 2 } | { default => 1 recv(r) -> _ => 2 };
        "expected `recv`, `send` or `default`, found `take`": { take(r) -> _ => 1 };
        "expected `recv`, `send` or `default`, found `,`": { recv(r) -> _ => 1,, };
    }
}
