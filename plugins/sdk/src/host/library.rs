//! Opens a shared library and makes sure that it speaks our ABI.

#![allow(unsafe_code)]

use libloading::Library;
use pcdc_abi::abi_stable::{
    StableAbi, abi_stability::abi_checking::check_layout_compatibility, type_layout::TypeLayout,
};
use pcdc_abi::{Module, VERSION};
use pcdc_core::{Error, Result};
use std::fs::File;
use std::io::Read;
use std::path::Path;

const REBUILD: &str = "rebuild it with the SDK that this pcdc's `plugin new` writes";

pub fn open(path: &Path) -> Result<Module> {
    let build_it = "give the path of the library that `cargo build --release` made";
    // An absolute path keeps the system from searching for another library of that name.
    let path = path.canonicalize().map_err(|error| Error::invalid(error).fix(build_it))?;
    if is_truncated(&path) {
        return Err(Error::invalid("the file is cut short").fix("copy or build it again"));
    }
    // SAFETY: loading runs the library's initialisers. Plugins are trusted code that the user named.
    let library = unsafe { Library::new(&path) }.map_err(|error| {
        let cause =
            std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
        let cause = cause.replace(&format!("{}: ", path.display()), "");
        Error::invalid(format!("it is not a shared library that this system can load ({cause})"))
            .fix(build_it)
    })?;
    // Never unloaded: its threads and buffers may outlive any owner.
    let library = Box::leak(Box::new(library));
    // SAFETY: every version of the ABI exports this symbol as a `u32`.
    let version: u32 = unsafe { read(library, "PCDC_ABI_VERSION") }?;
    if version != VERSION {
        return Err(Error::invalid(format!(
            "it was built for plugin ABI {version}, but this pcdc speaks ABI {VERSION}"
        ))
        .fix(REBUILD));
    }
    // SAFETY: version 1 exports this symbol as a reference to a layout of abi_stable 0.11.
    let layout: &'static TypeLayout = unsafe { read(library, "PCDC_LAYOUT") }?;
    // abi_stable's own account of a mismatch runs to hundreds of lines.
    check_layout_compatibility(Module::LAYOUT, layout).map_err(|_| {
        Error::invalid(format!("its types do not have the layout of plugin ABI {VERSION}"))
            .fix(REBUILD)
    })?;
    // SAFETY: the symbol has the layout of `Module`, as just checked.
    unsafe { read(library, "PCDC_MODULE") }
}

/// # Safety
/// If the library exports `name`, that must be a static of type `T`.
unsafe fn read<T: Copy>(library: &Library, name: &str) -> Result<T> {
    // SAFETY: the caller vouches for the type, and the library stays loaded.
    let value = unsafe { library.get::<*const T>(name).map(|symbol| **symbol) };
    value.map_err(|_| {
        Error::invalid("it is a library, but not a pcdc plugin")
            .fix("call `pcdc_sdk::export!` in it")
    })
}

/// Whether a 64-bit ELF file ends before its section table. Loading one would kill the process.
fn is_truncated(path: &Path) -> bool {
    let mut header = [0; 64];
    let read = File::open(path)
        .and_then(|mut file| file.read_exact(&mut header).and_then(|()| file.metadata()));
    let field = |range: std::ops::Range<usize>| {
        header[range].iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
    };
    let end = field(40..48).saturating_add(field(58..60) * field(60..62));
    read.is_ok_and(|metadata| header.starts_with(b"\x7fELF\x02\x01") && metadata.len() < end)
}
