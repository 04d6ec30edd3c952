//! The `pcdc` command.

/// It backs the heap with huge pages and reuses freed ones, which spares a run most of its page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    pcdc::main(pcdc::Registry::builtin())
}
