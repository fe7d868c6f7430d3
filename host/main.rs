//! The `credbay` program. All of its code is in the library beside this file.

fn main() -> std::process::ExitCode {
    credbay::main()
}
