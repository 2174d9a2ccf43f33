//! segchan on `wasm32-unknown-unknown`, where reading the clock or sleeping traps.
//!
//! So a check that returns has done neither. `run.mjs` calls each, and expects a trap from those whose
//! names end in `_traps`.

/// Exports each function to the host, with its panic message reported.
macro_rules! checks {
    ($(fn $name:ident() $body:block)+) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name() {
            $crate::report_panics();
            $body
        }
    )+};
}

mod drop_ins;
mod executor;
mod fan_out;
mod native;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    /// The host only reads the module's memory, and checks the bounds itself.
    safe fn report(text: *const u8, len: usize);
}

fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let text = panic.to_string();
        report(text.as_ptr(), text.len());
    }));
}

checks! {
    fn reading_the_clock_traps() {
        let _ = std::time::Instant::now();
    }

    fn sleeping_traps() {
        std::thread::sleep(std::time::Duration::from_micros(1));
    }
}
