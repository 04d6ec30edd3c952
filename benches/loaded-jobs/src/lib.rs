//! Two built-in jobs as a plugin, to measure what the plugin boundary costs.

use pcdc_sdk::Part;

/// As in the `pcdc` command, so that the boundary is the only difference.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn loaded(name: &str) -> Part {
    let part = pcdc_builtin::parts().into_iter().find(|part| part.name() == name);
    part.expect("the job is built in").renamed(&format!("loaded-{name}"))
}

pcdc_sdk::export![loaded("wordcount"), loaded("sort")];
