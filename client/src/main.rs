//! The `fletch` command.

/// The system allocator hands each batch's buffers back to the kernel, and then faults them in again.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    fletch::cli::main()
}
