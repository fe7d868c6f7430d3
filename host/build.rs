//! Prepares a quick start. Above all it compiles the most used bundled components to native code,
//! so that no run has to and none needs a cache.

use std::error::Error;
use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

use sha2::{Digest, Sha256};
use wasmtime::Engine;

#[path = "sandbox/engine_config.rs"]
mod engine_config;

const BUNDLED: &str = "host/bundled";
/// The other plugins are compiled on first use, because compiling here slows every installation.
const PRECOMPILED: [&str; 3] = ["env", "file", "vault"];
const EMPTY: &str = "empty.cwasm";

fn main() -> Result<(), Box<dyn Error>> {
    // A file that is added to one of these folders is embedded too.
    for folder in [BUNDLED, "host/authoring/templates", "wit"] {
        println!("cargo::rerun-if-changed={folder}");
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    // Naming the target keeps the code to the instructions that every such machine has.
    let mut config = engine_config::built_in(env::var_os("CARGO_CFG_WINDOWS").is_some());
    let engine = config.target(&env::var("TARGET")?).and_then(|config| Engine::new(config));
    if let Err(error) = &engine {
        println!("cargo::warning=the bundled plugins will be compiled on first use: {error}");
    }

    link_the_unwinder()?;

    let mut names = Vec::new();
    for entry in fs::read_dir(BUNDLED)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        names.extend(name.strip_suffix(".wasm").map(str::to_owned));
    }
    names.retain(|name| Path::new(BUNDLED).join(format!("{name}.toml")).exists());
    names.sort();

    // Among the executable's own instructions, the code runs where it lies, with no copy made.
    let in_place = env::var("CARGO_CFG_TARGET_OS")? == "linux";
    let section = if in_place { r#"#[allow(unsafe_code)] #[unsafe(link_section = ".text")]"# } else { "" };
    let mut code = format!("pub const RUNS_IN_PLACE: bool = {in_place};\npub const COUNT: usize = {};\n", names.len());
    code += "pub static PLUGINS: [BundledPlugin; COUNT] = [\n";
    for (index, name) in names.iter().enumerate() {
        let component = fs::read(format!("{BUNDLED}/{name}.wasm"))?;
        let native = match &engine {
            // A linter runs nothing, so it needs no native code.
            Ok(engine) if !cfg!(clippy) && PRECOMPILED.contains(&name.as_str()) => {
                precompile(engine, &component, &out)?
            }
            _ => fs::write(out.join(EMPTY), []).map(|()| EMPTY.to_owned())?,
        };
        let size = out.join(&native).metadata()?.len();
        let sha256 = data_encoding::HEXLOWER.encode(&Sha256::digest(&component));
        writeln!(
            code,
            r#"BundledPlugin {{
                index: {index},
                name: "{name}",
                component: include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"), "/{BUNDLED}/{name}.wasm")),
                sha256: "{sha256}",
                precompiled: {{
                    {section}
                    static CODE: Pages<[u8; {size}]> = Pages(*include_bytes!(concat!(env!("OUT_DIR"), "/{native}")));
                    &CODE.0
                }},
                manifest: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/{BUNDLED}/{name}.toml")),
            }},"#
        )?;
    }
    Ok(fs::write(out.join("bundled.rs"), code + "];\n")?)
}

/// With the unwinder inside the executable, there is no libgcc_s to load at each start.
/// This is done only with the default linker, which is known to find it.
fn link_the_unwinder() -> Result<(), Box<dyn Error>> {
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS")?;
    let has_own_linker = env::var_os("RUSTC_LINKER").is_some() || flags.contains("link");
    if env::var("TARGET")? == "x86_64-unknown-linux-gnu" && env::var("PROFILE")? == "release" && !has_own_linker {
        println!("cargo::rustc-link-lib=static:-bundle=gcc_eh");
    }
    Ok(())
}

/// Gives the name of the file in `out` that holds the component's native code. It is named after all
/// that it depends on, so that nothing is compiled twice: a build script's compiler is unoptimised, and slow.
fn precompile(engine: &Engine, component: &[u8], out: &Path) -> Result<String, Box<dyn Error>> {
    let mut hasher = DefaultHasher::new();
    // What an empty component compiles to holds the compiler's version and all its settings.
    (component, engine.precompile_component(b"\0asm\x0d\0\x01\0")?).hash(&mut hasher);
    let name = format!("{:016x}.cwasm", hasher.finish());
    if !out.join(&name).exists() {
        let partial = out.join("partial.cwasm");
        fs::write(&partial, engine.precompile_component(component)?)?;
        fs::rename(partial, out.join(&name))?;
    }
    Ok(name)
}
