use std::process::ExitCode;

fn main() -> ExitCode {
    hemiola::command()
}
