//! Turns a missing OpenBLAS into advice instead of a linker error.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "heat")]
    if std::env::var_os("DOCS_RS").is_none() && !openblas_is_installed() {
        println!(
            "cargo::error=fedheat needs OpenBLAS and pkg-config. Debian or Ubuntu: `sudo apt-get \
             install libopenblas-dev pkg-config`. Fedora: `sudo dnf install openblas-devel \
             pkgconf`. macOS: `brew install openblas pkgconf`. The runtime alone needs neither: \
             build with `--no-default-features`."
        );
    }
}

#[cfg(feature = "heat")]
fn openblas_is_installed() -> bool {
    // Elsewhere openblas-src asks Homebrew or vcpkg, and reports what they say.
    let uses_pkg_config = std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux");
    !uses_pkg_config || pkg_config::Config::new().cargo_metadata(false).probe("openblas").is_ok()
}
