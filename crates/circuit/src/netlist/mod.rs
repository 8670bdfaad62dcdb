//! The netlist reader. Files become a deck of cards, the cards are sorted into subcircuits, and the
//! builder expands those into a flat network.

mod behavioural;
mod builder;
mod controls;
mod deck;
mod elements;
mod limits;
mod lines;
mod links;
mod log;
mod models;
mod outline;
mod parasitics;
mod passive;
mod rewrite;
mod scope;
mod semiconductors;
mod size;
mod sources;
mod symbolic;
mod tokens;

use std::path::Path;

use crate::{Circuit, ReadError};

pub(crate) use limits::Calls;
pub(crate) use rewrite::with_resistors;

#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    File(&'a Path),
    Text(&'a str),
}

pub(crate) fn read(origin: Origin<'_>) -> Result<Circuit, ReadError> {
    let mut log = log::Log::default();
    let deck = deck::Deck::load(origin, &mut log);
    if deck.is_cut_short {
        return Err(log.failure());
    }
    let outline = outline::Outline::new(&deck, &mut log);
    builder::Builder::new(&deck, &outline, log).build()
}

pub(crate) fn recognizes(path: &Path) -> bool {
    let extension = path.extension().and_then(|text| text.to_str()).unwrap_or_default();
    if ["cir", "sp", "spice", "net", "ckt"]
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
    {
        return true;
    }
    let text = tractable_text::beginning(path).unwrap_or_default().to_lowercase();
    text.lines().map(str::trim).any(|line| {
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
