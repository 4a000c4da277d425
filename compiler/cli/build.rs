//! Builds the runtime as a static library, which the binary carries for `hemiola build`.

use std::env;
use std::error::Error;
use std::path::PathBuf;
use std::process::Command;

fn main() -> Result<(), Box<dyn Error>> {
    let workspace = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?).join("../..");
    for input in ["runtime", "Cargo.lock", "Cargo.toml"] {
        println!("cargo::rerun-if-changed={}", workspace.join(input).display());
    }
    // The outer build holds the lock on its own folder. One beside it serves every profile.
    let output = PathBuf::from(env::var("OUT_DIR")?);
    let profile = output
        .ancestors()
        .find(|folder| folder.ends_with("build"))
        .and_then(|folder| folder.parent());
    let folder =
        profile.and_then(|profile| profile.parent()).unwrap_or(&output).join("runtime-archive");
    let target = env::var("TARGET")?;
    let built = Command::new(env::var("CARGO")?)
        .args([
            "rustc",
            "--locked",
            "--package",
            "hemiola-start",
            "--profile",
            "archive",
            "--crate-type",
            "staticlib",
            "--target",
            &target,
        ])
        .arg("--target-dir")
        .arg(&folder)
        .current_dir(&workspace)
        // Neither a linter nor flags for this machine belong in users' executables.
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .env_remove("CLIPPY_ARGS")
        .env_remove("CARGO_ENCODED_RUSTFLAGS")
        .env_remove("RUSTFLAGS")
        .status()?;
    if !built.success() {
        return Err("the runtime library did not build".into());
    }
    std::fs::copy(
        folder.join(target).join("archive/libhemiola_start.a"),
        output.join("runtime.a"),
    )?;
    Ok(())
}
