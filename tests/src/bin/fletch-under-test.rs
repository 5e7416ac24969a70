//! The `fletch` command again, because Cargo tells tests only of their own package's programs.

fn main() -> std::process::ExitCode {
    fletch::cli::main()
}
