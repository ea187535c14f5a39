//! The `cargo coverme` command.

fn main() -> std::process::ExitCode {
    cargo_coverme::run_command_line()
}
