//! The netlist reader. Files become a deck of cards, the cards are sorted into subcircuits, and the
//! builder expands those into a flat network.

mod behavioural;
mod builder;
mod controls;
mod deck;
mod decode;
mod elements;
mod links;
mod log;
mod models;
mod outline;
mod parasitics;
mod passive;
mod rewrite;
mod scope;
mod semiconductors;
mod sources;
mod symbolic;
mod tokens;

use std::io::Read;
use std::path::Path;

use crate::{Circuit, ReadError};

pub(crate) use rewrite::with_resistors;

#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    File(&'a Path),
    Text(&'a str),
}

pub(crate) fn read(origin: Origin<'_>) -> Result<Circuit, ReadError> {
    let mut log = log::Log::default();
    let deck = deck::Deck::load(origin, &mut log);
    let outline = outline::Outline::new(&deck, &mut log);
    builder::Builder::new(&deck, &outline, log).build()
}

/// Whether the file at `path` is a netlist, by its extension or else by how it begins.
pub fn looks_like_netlist(path: impl AsRef<Path>) -> bool {
    let path = path.as_ref();
    let extension = path.extension().and_then(|text| text.to_str()).unwrap_or_default();
    if ["cir", "sp", "spice", "net", "ckt"]
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
    {
        return true;
    }
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut bytes));
    let text =
        read.ok().and_then(|_| decode::decode(bytes).ok()).unwrap_or_default().to_lowercase();
    text.split(['\n', '\r']).map(str::trim).any(|line| {
        let fields: Vec<_> = tokens::Tokens::new(line).take(4).collect();
        let cards =
            [".end", ".ends", ".tran", ".op", ".subckt", ".include", ".inc", ".model", ".param"];
        match fields[..] {
            [first, ..] if cards.contains(&first) => true,
            // An equation has `=` or an operator where an element has its name and nodes.
            [name, a, b, _] => {
                deck::has_element_form(line)
                    && name.starts_with(['r', 'c', 'l', 'v', 'i'])
                    && !["var", "let", "init", "input"].contains(&name)
                    && [name, a, b].iter().all(|field| field.starts_with(char::is_alphanumeric))
                    && !line.contains(['=', ','])
            }
            _ => false,
        }
    })
}
