//! Prepares a quick start. It compiles the bundled components to native code, asks each for its description and
//! parses its manifest, so that no run has to do any of that, and none needs a cache.

use std::error::Error;
use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

use sha2::{Digest, Sha256};
use wasmtime::component::{Component, Linker};
use wasmtime::{Engine, Store};

#[path = "sandbox/engine_config.rs"]
mod engine_config;
#[path = "config/tree.rs"]
mod tree;

wasmtime::component::bindgen!({
    path: "wit",
    inline: "package credbay:build; world described { export credbay:plugin/store@1.0.0; }",
    world: "credbay:build/described",
    additional_derives: [serde::Serialize],
});

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const BUNDLED: &str = "host/bundled";

fn main() -> Result<()> {
    // A file that is added to one of these folders is embedded too.
    for folder in [BUNDLED, "host/authoring/templates", "wit"] {
        println!("cargo::rerun-if-changed={folder}");
    }
    tune_the_link()?;
    let compilers = Compilers::new()?;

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
        let stem = compilers.prepare(&component)?;
        let size = compilers.out.join(format!("{stem}.cwasm")).metadata()?.len();
        let sha256 = data_encoding::HEXLOWER.encode(&Sha256::digest(&component));
        let manifest = tree::Tree::parse(&fs::read_to_string(format!("{BUNDLED}/{name}.toml"))?)?;
        fs::write(compilers.out.join(format!("{name}.manifest")), postcard::to_allocvec(&manifest)?)?;
        writeln!(
            code,
            r#"BundledPlugin {{
                index: {index},
                name: "{name}",
                component: include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"), "/{BUNDLED}/{name}.wasm")),
                sha256: "{sha256}",
                precompiled: {{
                    {section}
                    static CODE: Pages<[u8; {size}]> = Pages(*include_bytes!(concat!(env!("OUT_DIR"), "/{stem}.cwasm")));
                    &CODE.0
                }},
                description: include_bytes!(concat!(env!("OUT_DIR"), "/{stem}.description")),
                manifest: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/{BUNDLED}/{name}.toml")),
                manifest_tree: include_bytes!(concat!(env!("OUT_DIR"), "/{name}.manifest")),
            }},"#
        )?;
    }
    Ok(fs::write(compilers.out.join("bundled.rs"), code + "];\n")?)
}

/// This is done only for the default linker of the commonest target, which is known to take it.
fn tune_the_link() -> Result<()> {
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS")?;
    let has_own_linker = env::var_os("RUSTC_LINKER").is_some() || flags.contains("link");
    if env::var("TARGET")? == "x86_64-unknown-linux-gnu" && env::var("PROFILE")? == "release" && !has_own_linker {
        // With the unwinder inside the executable, there is no libgcc_s to load at each start.
        println!("cargo::rustc-link-lib=static:-bundle=gcc_eh");
        if !is_cross_build()? && takes_packed_relocations() {
            println!("cargo::rustc-link-arg-bins=-Wl,-z,pack-relative-relocs");
        }
    }
    Ok(())
}

/// Packed relocations are less to read at each start. glibc has applied them since 2.36.
fn takes_packed_relocations() -> bool {
    let version = || {
        let answer = std::process::Command::new("getconf").arg("GNU_LIBC_VERSION").output().ok()?;
        let minor = std::str::from_utf8(&answer.stdout).ok()?.trim().strip_prefix("glibc 2.")?.split('.').next()?;
        minor.parse::<u32>().ok()
    };
    version().is_some_and(|minor| minor >= 36)
}

fn is_cross_build() -> Result<bool> {
    Ok(env::var("TARGET")? != env::var("HOST")?)
}

struct Compilers {
    out: PathBuf,
    /// There is none if Cranelift can't compile for the target.
    for_target: Option<Engine>,
    /// Its code can run in this script. Outside a cross-build it is the same engine.
    for_here: Engine,
}

impl Compilers {
    fn new() -> Result<Self> {
        // Naming the target keeps the code to the instructions that every such machine has.
        let mut config = engine_config::built_in(env::var_os("CARGO_CFG_WINDOWS").is_some());
        let for_target = config.target(&env::var("TARGET")?).and_then(|config| Engine::new(config));
        let warn = |error: &_| println!("cargo::warning=the bundled plugins will be compiled on first use: {error}");
        let for_target = for_target.inspect_err(warn).ok();
        let for_here = match &for_target {
            Some(engine) if !is_cross_build()? => engine.clone(),
            _ => Engine::new(&engine_config::built_in(cfg!(windows)))?,
        };
        Ok(Self { out: env::var("OUT_DIR")?.into(), for_target, for_here })
    }

    /// Writes the component's native code to STEM.cwasm and its description to STEM.description, and gives that stem.
    /// It sums up all that the files depend on, so that a change to one plugin doesn't compile the others again.
    fn prepare(&self, component: &[u8]) -> Result<String> {
        let mut hasher = DefaultHasher::new();
        // What an empty component compiles to holds the compiler's version and all its settings.
        let settings = self.for_target.as_ref().map(|engine| engine.precompile_component(b"\0asm\x0d\0\x01\0"));
        (component, settings.transpose()?, cfg!(clippy)).hash(&mut hasher);
        let stem = format!("{:016x}", hasher.finish());
        let [code, description, partial] =
            ["cwasm", "description", "partial"].map(|it| self.out.join(format!("{stem}.{it}")));
        if !(code.exists() && description.exists()) {
            // A linter runs nothing, so it needs neither.
            let (native, described) = if cfg!(clippy) { Default::default() } else { self.compile(component)? };
            fs::write(description, described)?;
            fs::write(&partial, native)?;
            fs::rename(partial, code)?;
        }
        Ok(stem)
    }

    fn compile(&self, bytes: &[u8]) -> Result<(Vec<u8>, Vec<u8>)> {
        let component = Component::from_binary(&self.for_here, bytes)?;
        let native = match &self.for_target {
            Some(engine) if Engine::same(engine, &self.for_here) => component.serialize()?,
            Some(engine) => engine.precompile_component(bytes)?,
            None => Vec::new(),
        };
        // `describe` gets no grants, so it has no use for an import.
        let mut linker = Linker::new(&self.for_here);
        linker.define_unknown_imports_as_traps(&component)?;
        let mut store = Store::new(&self.for_here, ());
        store.set_epoch_deadline(1);
        let plugin = Described::instantiate(&mut store, &component, &linker)?;
        Ok((native, postcard::to_allocvec(&plugin.credbay_plugin_store().call_describe(&mut store)?)?))
    }
}
