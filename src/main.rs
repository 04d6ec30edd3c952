//! The `pcdc` command.

#[global_allocator]
static ALLOCATOR: pcdc::Allocator = pcdc::Allocator;

fn main() -> std::process::ExitCode {
    pcdc::Allocator::tune_process();
    pcdc::main(pcdc::Registry::builtin())
}
