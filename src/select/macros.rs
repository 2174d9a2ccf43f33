//! The `select!` macro.
//!
//! `__select!` reads one arm per step, so each arm costs one level of the recursion limit, and gives
//! it a variable that hygiene keeps apart from the others. It then writes, in outline:
//!
//! ```text
//! match (&rx, &tx) {                      keeps the temporaries of the channel expressions alive
//!     (a, b) => {
//!         let (a, b) = {                  every arm is gone after this block, and its borrow with it
//!             let (a, b) = (RecvFrom::new(a), Reserve::new(b));
//!             let winner = select([a.entry(), b.entry()], order, limit);
//!             (a.finish(winner.next_won()), b.finish(winner.next_won()))
//!         };
//!         if let Some(a) = a { let PATTERN = a; BODY }
//!         else if let Some(b) = b { let PATTERN = b.send(VALUE); BODY }
//!         else { DEFAULT }
//!     }
//! }
//! ```
//!
//! The bodies stand in no closure, loop or labelled block, so control flow in them means what it says.
//! The handle and arm types are the `native` ones, or come from a module that the caller names, which is how
//! the macros of `compat::crossbeam_channel` share all this.

/// Parks the thread until one of several channel operations can go ahead, and carries out that one.
///
/// | Arm | Wins when | The pattern gets |
/// |---|---|---|
/// | `recv(rx) -> pattern => body` | there is a message, or the channel is closed and drained | `Result<T, RecvError>` |
/// | `recv(&mut rx) -> pattern => body` | a oneshot, broadcast or watch receiver has a value or an error | its [`Output`](crate::SelectSource::Output) |
/// | `send(tx, value) -> pattern => body` | there is room, or the channel is closed | `Result<(), SendError<T>>` |
/// | `default => body` | no other arm is ready now | |
/// | `default(limit) => body` | no other arm was ready within the `Duration` | |
///
/// Arms are separated by commas, which a block can do without. The select has the value of the winner's
/// body, and `break`, `continue`, `return` and `?` work there as in a `match`. A body may move or
/// replace the handles.
///
/// - In `recv(rx)`, `rx` is a [`Receiver`](crate::Receiver) or a [`BlockingQueue`](crate::BlockingQueue), or a
///   reference or smart pointer to one. The other [sources](crate::SelectSource) need `&mut` written in the arm:
///   `recv(&mut *rx)` if `rx` is a reference. An arm that loses takes nothing from its source.
/// - Among ready arms, each has the same chance. Begin with `biased;` to prefer the earlier ones.
/// - `if condition` after a pattern is a *guard*. When it is false the arm is off, and its channel
///   expression is not evaluated. It cannot see the message. With every arm off, a select waits out
///   its limit, or for ever.
/// - The guards are evaluated first, then the limit, then the channel expressions, each at most once.
/// - A `value` is evaluated only if its arm wins. Its slot is held meanwhile; at capacity 0, the
///   receiver waits for it. If it panics or jumps away, nothing is sent.
///
/// Up to four arms need no allocation, and a hundred fit the default recursion limit. When the arms
/// are known only at run time, use [`Select`](crate::Select). Do so in a task too: parking a worker can hang its
/// runtime.
///
/// # Examples
/// A worker that puts a request to stop before its jobs:
///
/// ```
/// use std::time::Duration;
///
/// let (jobs_tx, jobs) = segchan::unbounded();
/// let (_stop_tx, stop) = segchan::bounded::<()>(0);
/// (1..=3).for_each(|job| jobs_tx.put(job).unwrap());
///
/// let mut sum = 0;
/// loop {
///     segchan::select! {
///         biased;
///         recv(stop) -> _ => break,
///         recv(jobs) -> job => sum += job?,
///         default(Duration::from_millis(10)) => break,
///     }
/// }
/// assert_eq!(sum, 6);
/// # Ok::<(), segchan::RecvError>(())
/// ```
///
/// A reply, or else a job from a pool's queue:
///
/// ```
/// let jobs = segchan::BlockingQueue::<u32>::unbounded();
/// let (reply, mut answer) = segchan::oneshot::channel();
/// std::thread::spawn(move || reply.send(42));
/// segchan::select! {
///     recv(jobs) -> job => panic!("nobody sent {job:?}"),
///     recv(&mut answer) -> answer => assert_eq!(answer, Ok(42)),
/// }
/// ```
///
/// A relay with a backlog of its own. Guards switch its arms off, and a message leaves the backlog only
/// when there is room for it:
///
/// ```
/// use std::collections::VecDeque;
///
/// let (input_tx, input) = segchan::unbounded();
/// let (output, output_rx) = segchan::bounded(0);
/// let reader = std::thread::spawn(move || output_rx.iter().collect::<String>());
/// "relay".chars().for_each(|letter| input_tx.put(letter).unwrap());
/// drop(input_tx);
///
/// let (mut backlog, mut open) = (VecDeque::new(), true);
/// while open || !backlog.is_empty() {
///     segchan::select! {
///         recv(input) -> letter if open && backlog.len() < 2 => match letter {
///             Ok(letter) => backlog.push_back(letter),
///             Err(_) => open = false,
///         },
///         send(output, backlog.pop_front().unwrap()) -> sent if !backlog.is_empty() => sent.unwrap(),
///     }
/// }
/// drop(output);
/// assert_eq!(reader.join().unwrap(), "relay");
/// ```
///
/// A misused macro says what is wrong. Here, that `recv(..)` needs `-> pattern`:
///
/// ```compile_fail
/// let (_tx, rx) = segchan::unbounded::<()>();
/// segchan::select! {
///     recv(rx) => {}
/// }
/// ```
#[macro_export]
macro_rules! select {
    ($($arms:tt)*) => {
        $crate::__select!(@start native Fair $($arms)*)
    };
}

/// The parser and code generator of `select!`. Its state is `(module order) [arms] [default]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __select {
    (@start $api:tt $order:ident $(biased;)?) => {
        compile_error!("`select!` needs at least one arm")
    };
    (@start $api:tt $order:ident biased; $($input:tt)*) => {
        $crate::__select!(@parse ($api Biased) [] [] $($input)*)
    };
    (@start $api:tt $order:ident $($input:tt)*) => {
        $crate::__select!(@parse ($api $order) [] [] $($input)*)
    };

    // Each kind of arm has two rules: for a body that a comma or the end follows, and for a bare block.
    // An arm's handle is a reference to what it names, unless that is `&mut` already.
    (@parse $setup:tt [$($arms:tt)*] $default:tt
        recv(&mut $($rx:tt)+) -> $result:pat $(if $guard:expr)? => $body:expr $(, $($rest:tt)*)?
    ) => {
        $crate::__select!(@parse $setup
            [$($arms)* (arm Receiver Recv (&mut $($rx)+), [$($guard)?] [] $result, $body)] $default $($($rest)*)?)
    };
    (@parse $setup:tt [$($arms:tt)*] $default:tt
        recv(&mut $($rx:tt)+) -> $result:pat $(if $guard:expr)? => $body:block $($rest:tt)*
    ) => {
        $crate::__select!(@parse $setup
            [$($arms)* (arm Receiver Recv (&mut $($rx)+), [$($guard)?] [] $result, $body)] $default $($rest)*)
    };
    (@parse $setup:tt [$($arms:tt)*] $default:tt
        recv($rx:expr $(,)?) -> $result:pat $(if $guard:expr)? => $body:expr $(, $($rest:tt)*)?
    ) => {
        $crate::__select!(@parse $setup
            [$($arms)* (arm Receiver Recv (&$rx), [$($guard)?] [] $result, $body)] $default $($($rest)*)?)
    };
    (@parse $setup:tt [$($arms:tt)*] $default:tt
        recv($rx:expr $(,)?) -> $result:pat $(if $guard:expr)? => $body:block $($rest:tt)*
    ) => {
        $crate::__select!(@parse $setup
            [$($arms)* (arm Receiver Recv (&$rx), [$($guard)?] [] $result, $body)] $default $($rest)*)
    };
    (@parse $setup:tt [$($arms:tt)*] $default:tt
        send($tx:expr, $value:expr $(,)?) -> $result:pat $(if $guard:expr)? => $body:expr $(, $($rest:tt)*)?
    ) => {
        $crate::__select!(@parse $setup
            [$($arms)* (arm Sender Reserve (&$tx), [$($guard)?] [$value] $result, $body)] $default $($($rest)*)?)
    };
    (@parse $setup:tt [$($arms:tt)*] $default:tt
        send($tx:expr, $value:expr $(,)?) -> $result:pat $(if $guard:expr)? => $body:block $($rest:tt)*
    ) => {
        $crate::__select!(@parse $setup
            [$($arms)* (arm Sender Reserve (&$tx), [$($guard)?] [$value] $result, $body)] $default $($rest)*)
    };
    (@parse $setup:tt $arms:tt []
        default $(($($limit:expr $(,)?)?))? => $body:expr $(, $($rest:tt)*)?
    ) => {
        $crate::__select!(@parse $setup $arms [[$($($limit)?)?] $body] $($($rest)*)?)
    };
    (@parse $setup:tt $arms:tt []
        default $(($($limit:expr $(,)?)?))? => $body:block $($rest:tt)*
    ) => {
        $crate::__select!(@parse $setup $arms [[$($($limit)?)?] $body] $($rest)*)
    };

    // Every arm has been read.
    (@parse ($api:tt $order:ident)
        [$(($arm:ident $handle:ident $kind:ident $channel:tt, $guard:tt [$($value:expr)?] $result:pat, $body:expr))*]
        [$($limit:tt $default:expr)?]
    ) => {{
        $($crate::__select!(@guard $arm $guard);)*
        let limit = $crate::__select!(@limit $($limit)?);
        $($crate::__select!(@borrow_if_on $arm $guard $channel);)*
        match ($($crate::__select!(@handle $arm $guard $channel),)*) {
            ($($arm,)*) => {
                // The extra field keeps the tuple from being `()`, which a lint objects to.
                let ($($arm,)* _,) = {
                    $(let mut $arm = $crate::__select!(@new $api $handle $kind $arm);)*
                    let order = $crate::__expansion::Order::$order;
                    let _winner = &mut $crate::__expansion::select([$($arm.entry()),*], order, limit);
                    ($($arm.finish(_winner.next_won()),)* (),)
                };
                $(if let ::core::option::Option::Some($arm) = $arm {
                    let $result = $arm $(.send($value))?;
                    match () { () => $body }
                } else)* {
                    $crate::__select!(@otherwise $($default)?)
                }
            }
        }
    }};
    (@parse $setup:tt $arms:tt [$($default:tt)+] default $($rest:tt)*) => {
        compile_error!("`select!` can have only one `default` arm")
    };
    (@parse $setup:tt $arms:tt $default:tt $($rest:tt)*) => {
        $crate::__select_error!($($rest)*)
    };

    (@guard $arm:ident []) => {};
    (@guard $arm:ident [$guard:expr]) => { let $arm: bool = $guard; };

    (@limit) => { $crate::__expansion::Limit::Never };
    (@limit []) => { $crate::__expansion::Limit::Now };
    (@limit [$limit:expr]) => { $crate::__expansion::Limit::After($limit) };

    // With braces, `Some` extends the life of a temporary handle to that of the variable.
    (@borrow_if_on $arm:ident [] $channel:tt) => {};
    (@borrow_if_on $arm:ident [$guard:expr] ($channel:expr $(,)?)) => {
        let $arm = if $arm {
            ::core::option::Option::Some { 0: $channel }
        } else {
            ::core::option::Option::None
        };
    };

    (@handle $arm:ident [] ($channel:expr $(,)?)) => { ::core::option::Option::Some($channel) };
    (@handle $arm:ident [$guard:expr] ($channel:expr $(,)?)) => { $arm };
    (@handle $arm:ident $guard:tt $arguments:tt) => { $crate::__select_error!(recv $arguments) };

    (@new native Receiver $kind:ident $arm:ident) => {
        $crate::__expansion::RecvFrom::new($arm.map(|handle| $crate::__expansion::Coerce::of(&handle).__segchan_source(handle)))
    };
    (@new native $handle:ident $kind:ident $arm:ident) => {
        $crate::__select!(@new [$crate::__expansion] $handle $kind $arm)
    };
    // Naming the type lets references and smart pointers coerce to it.
    (@new [$($api:tt)*] $handle:ident $kind:ident $arm:ident) => {
        $($api)*::$kind::new($arm.map(|handle| -> &$($api)*::$handle<_> { handle }))
    };

    // A body goes into a `match` arm, where the compiler does not call its braces unnecessary.
    (@otherwise) => { ::core::unreachable!("only a `default` arm ends a select without a winner") };
    (@otherwise $default:expr) => { match () { () => $default } };
}

/// Says what is wrong with the first arm of its input, reading it from left to right.
#[doc(hidden)]
#[macro_export]
macro_rules! __select_error {
    (recv($rx:expr $(,)?) $($rest:tt)*) => { $crate::__select_error!(@result recv $($rest)*) };
    (recv $($rest:tt)*) => { compile_error!("`recv` takes one argument: `recv(receiver)`") };
    (send($tx:expr, $value:expr $(,)?) $($rest:tt)*) => { $crate::__select_error!(@result send $($rest)*) };
    (send $($rest:tt)*) => { compile_error!("`send` takes two arguments: `send(sender, value)`") };
    (default($($limit:expr $(,)?)?) $($rest:tt)*) => { $crate::__select_error!(@default $($rest)*) };
    (default($($arguments:tt)*) $($rest:tt)*) => {
        compile_error!("`default` takes at most one argument: `default(duration)`")
    };
    (default $($rest:tt)*) => { $crate::__select_error!(@default $($rest)*) };
    (biased $($rest:tt)*) => {
        compile_error!("`biased;` goes before the first arm, once, with its semicolon")
    };
    (; $($rest:tt)*) => { compile_error!("arms are separated by `,`, not by `;`") };

    (@result $kind:ident -> $(=> $($rest:tt)*)?) => { compile_error!("expected a pattern after `->`") };
    (@result $kind:ident -> $result:pat if => $($rest:tt)*) => {
        compile_error!("expected a condition after `if`")
    };
    (@result $kind:ident -> $result:pat $(if $guard:expr)? => $($rest:tt)*) => {
        $crate::__select_error!(@body $($rest)*)
    };
    (@result $kind:ident -> $($rest:tt)*) => {
        compile_error!(concat!("expected `=>` after the pattern of a `", stringify!($kind), "` arm"))
    };
    (@result $kind:ident $($rest:tt)*) => {
        compile_error!(concat!(
            "expected `-> pattern` after `", stringify!($kind), "(..)`; `-> _` ignores the result"
        ))
    };

    (@default => $($rest:tt)*) => { $crate::__select_error!(@body $($rest)*) };
    (@default -> $($rest:tt)*) => { compile_error!("`default` has no result: expected `=>`, found `->`") };
    (@default if $($rest:tt)*) => { compile_error!("`default` cannot have a guard") };
    (@default $($rest:tt)*) => { compile_error!("expected `=>` after `default`") };

    (@body $(, $($rest:tt)*)?) => { compile_error!("expected an expression after `=>`") };
    (@body $body:expr; $($rest:tt)*) => { $crate::__select_error!(;) };
    (@body $($rest:tt)*) => { compile_error!("expected `,` after an arm whose body is not a block") };

    ($other:tt $($rest:tt)*) => {
        compile_error!(concat!("expected `recv`, `send` or `default`, found `", stringify!($other), "`"))
    };
}
