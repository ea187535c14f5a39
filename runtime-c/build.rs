//! Makes the Rust side of the ABI from its header.

use std::path::PathBuf;
use std::process::ExitCode;

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed=include");
    // bindgen panics when it finds no libclang. Hide the panic, so that we can tell the user what
    // to install instead.
    std::panic::set_hook(Box::new(|_| {}));
    let generate = || {
        bindgen::builder()
            .header("include/coverme.h")
            .clang_arg("-ffreestanding")
            .allowlist_type("coverme_.*")
            .allowlist_var("COVERME_.*")
            .prepend_enum_name(false)
            .generate_comments(false)
            .derive_default(true)
            .generate()
    };
    let out = PathBuf::from(std::env::var_os("OUT_DIR").unwrap_or_default()).join("abi.rs");
    let failure = match std::panic::catch_unwind(generate) {
        Ok(Ok(bindings)) => bindings.write_to_file(out).err().map(|cause| cause.to_string()),
        Ok(Err(cause)) => Some(cause.to_string()),
        Err(_) => Some("libclang was not found".to_owned()),
    };
    let Some(failure) = failure else { return ExitCode::SUCCESS };
    println!("cargo::error=cannot read the runtime's header: {failure}");
    println!("cargo::error=run: sudo apt-get install clang-22 llvm-22-dev libclang-22-dev");
    ExitCode::FAILURE
}
