//! `cargo fmu` builds the libraries of a package, and packs each that has a `qss_fmi::export!` as an FMU.

use std::env::consts::{ARCH, DLL_EXTENSION, OS};
use std::error::Error;
use std::ffi::{OsString, c_void};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::{env, fs, slice};

use qss_fmi::__private::{DESCRIBE, Description, Sink};
use serde_json::Value;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

const USAGE: &str = "\
Builds a library that has a `qss_fmi::export!`, packs it as an FMU, and prints the path of that.

Usage: cargo fmu [options of `cargo build`]

The profile is `release`, unless `--profile` names another.";

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    // Cargo passes the name of the subcommand first.
    let mut options = env::args_os().skip(1).peekable();
    options.next_if_eq("fmu");
    let options = Vec::from_iter(options);
    if options.iter().any(|option| option == "--help" || option == "-h") {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    if let Err(error) = export(&options) {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn export(options: &[OsString]) -> Outcome<()> {
    let (libraries, mut fmus) = (build(options)?, Vec::new());
    if libraries.is_empty() {
        return Err("no shared library was built; add `crate-type = [\"cdylib\"]` under `[lib]` in Cargo.toml".into());
    }
    for library in &libraries {
        let refusal = |error| format!("cannot export `{}`: {error}", library.display());
        let Some(description) = describe(library).map_err(refusal)? else { continue };
        let fmu = library.with_file_name(format!("{}.fmu", description.identifier));
        if fmus.contains(&fmu) {
            return Err(format!(
                "two libraries would be packed as `{}`; rename one of the models",
                fmu.display()
            )
            .into());
        }
        pack(library, &description, &fmu)
            .map_err(|error| format!("cannot write `{}`: {error}", fmu.display()))?;
        println!("{}", fmu.display());
        fmus.push(fmu);
    }
    if fmus.is_empty() {
        return Err(
            "no library exports a model; add `qss_fmi::export!(model, method, tolerance);` to one"
                .into(),
        );
    }
    Ok(())
}

/// Runs Cargo. Gives the shared libraries that it has built.
fn build(options: &[OsString]) -> Outcome<Vec<PathBuf>> {
    let has_profile = options
        .iter()
        .filter_map(|option| option.to_str())
        .any(|option| option.starts_with("--profile") || ["--release", "-r"].contains(&option));
    let output = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["build", "--message-format=json-render-diagnostics"])
        .args((!has_profile).then_some("--release"))
        .args(options)
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot run Cargo: {error}"))?;
    if !output.status.success() {
        return Err("the build has failed".into());
    }
    let messages = output
        .stdout
        .split(|&byte| byte == b'\n')
        .filter_map(|line| serde_json::from_slice::<Value>(line).ok());
    let is_library = |message: &Value| {
        message["target"]["crate_types"]
            .as_array()
            .is_some_and(|types| types.contains(&"cdylib".into()))
    };
    let files = messages.filter(is_library).filter_map(|message| {
        serde_json::from_value::<Vec<PathBuf>>(message["filenames"].clone()).ok()
    });
    let is_shared = |file: &PathBuf| {
        file.extension()
            .is_some_and(|ending| ["so", "dylib", "dll", "wasm"].iter().any(|own| ending == *own))
    };
    Ok(files.flatten().filter(is_shared).collect())
}

/// Loads a library and asks it what it is, unless it is no FMU.
#[allow(unsafe_code)]
fn describe(library: &Path) -> Outcome<Option<Description>> {
    unsafe extern "C" fn keep(context: *mut c_void, bytes: *const u8, len: usize) {
        // SAFETY: the context is the vector below, and the library gives bytes with their length.
        unsafe { (*context.cast::<Vec<u8>>()).extend(slice::from_raw_parts(bytes, len)) };
    }
    // SAFETY: it is the user's own code, which they have asked to build and to run.
    let loaded = unsafe { libloading::Library::new(library) };
    // Threads that the model has started may still be running its code, so it is never unloaded.
    let loaded = Box::leak(Box::new(loaded.map_err(|error| {
        format!("it must be built for this machine, which cannot load it: {error}")
    })?));
    // SAFETY: `export!` defines the function with this type.
    let Ok(function) =
        (unsafe { loaded.get::<unsafe extern "C" fn(Sink, *mut c_void)>(DESCRIBE.as_bytes()) })
    else {
        return Ok(None);
    };
    let mut json = Vec::<u8>::new();
    // SAFETY: `keep` takes this context.
    unsafe { function(keep, (&raw mut json).cast()) };
    let description: Result<Description, String> = serde_json::from_slice(&json)?;
    Ok(Some(description.map_err(|error| {
        format!("it must be able to start with the values that it is exported with, but {error}")
    })?))
}

fn pack(library: &Path, Description { identifier, xml }: &Description, fmu: &Path) -> Outcome<()> {
    let system = if OS == "macos" { "darwin" } else { OS };
    let (mut zip, options) = (ZipWriter::new(fs::File::create(fmu)?), SimpleFileOptions::default());
    zip.start_file("modelDescription.xml", options)?;
    zip.write_all(xml.as_bytes())?;
    zip.start_file(
        format!("binaries/{ARCH}-{system}/{identifier}.{DLL_EXTENSION}"),
        options.unix_permissions(0o755),
    )?;
    zip.write_all(&fs::read(library)?)?;
    zip.finish()?;
    Ok(())
}
