//! `pcdc keygen`.

use super::{count_up_to, terminal};
use pcdc_core::{Error, NodeId, Result, limits};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The number of nodes
    #[arg(long, value_name = "K", value_parser = count_up_to(limits::NODES))]
    nodes: usize,
    /// The folder for the keys
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Make only this node's key, so that no one else ever has it
    #[arg(long, value_name = "K")]
    id: Option<usize>,
}

pub fn run(Arguments { nodes, out, id }: &Arguments) -> Result<()> {
    let only = |number| {
        NodeId::from_number(number, *nodes).ok_or_else(|| {
            Error::invalid(format!("there is no node {number}"))
                .fix(format!("ids go from 1 to {nodes}"))
        })
    };
    let chosen =
        id.map(only).transpose()?.map_or_else(|| NodeId::all(*nodes).collect(), |node| vec![node]);
    if out.is_file() {
        return Err(Error::invalid(format!("{} is not a folder", out.display()))
            .fix("give a folder for the keys"));
    }
    pcdc_quic::keygen(out, &chosen)?;
    let node = id.map_or("k".to_owned(), |id| id.to_string());
    terminal::print(format!(
        "Wrote the keys to {}. node-{node}.key is for node {node} alone; every node needs node-{node}.crt.\n",
        out.display()
    ))
}
