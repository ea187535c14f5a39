//! The ranked list of findings, with its filters.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::Site;
use crate::report::words::{self, counted, printable};
use crate::report::{InputClass, Place};
use crate::view::source::Sources;

/// The rest start folded, so that the table of functions stays near.
const SHOWN: usize = 5;

pub(super) fn render(site: &Site, sources: &Sources) -> Markup {
    let is_aside = |place: &&Place| place.finding.precondition || place.allowed().is_some();
    let (aside, ranked): (Vec<_>, Vec<_>) = site.places.iter().partition(is_aside);
    let (preconditions, allowed): (Vec<_>, Vec<_>) =
        aside.into_iter().partition(|place| place.finding.precondition);
    let (shown, folded) = ranked.split_at(ranked.len().min(SHOWN));
    let list = |places: &[&Place]| {
        html! {
            @for &place in places {
                @let (file, line) = (&place.finding.file, place.finding.line);
                @let link = html! { a href={ "#" (site.anchor(file, line)) } { (file) ":" (line) } };
                @let source = sources.get(file).filter(|source| !source.changed);
                (entry(place, link, source.and_then(|source| source.line(line))))
            }
        }
    };
    html! {
        @if !ranked.is_empty() {
            div #ranked {
                div.heading {
                    h2 { "Findings " small #matching .dim aria-live="polite" { (ranked.len()) } }
                    (filters(&ranked))
                }
                (list(shown))
                @if !folded.is_empty() {
                    details { summary { (folded.len()) " more" } (list(folded)) }
                }
            }
        }
        @for (places, noun) in [(allowed, "allowed finding"), (preconditions, "precondition")] {
            @if !places.is_empty() {
                details { summary { (counted(places.len(), noun)) } (list(&places)) }
            }
        }
    }
}

fn class(place: &Place) -> &'static str {
    match place.input_class() {
        InputClass::Ordinary => "ordinary",
        InputClass::Extreme => "extreme",
        InputClass::NonFinite => "non-finite",
    }
}

fn age(place: &Place) -> Option<&'static str> {
    place.finding.in_baseline.map(|is_old| if is_old { "old" } else { "new" })
}

/// Each menu is named after the attribute of the entries that it chooses by.
fn filters(places: &[&Place]) -> Markup {
    let menu = |name: &str, all: &str, of: &dyn Fn(&Place) -> Option<String>| {
        let mut counts = BTreeMap::<String, usize>::new();
        places
            .iter()
            .filter_map(|place| of(place))
            .for_each(|v| *counts.entry(v).or_default() += 1);
        html! {
            @if counts.len() > 1 {
                select name=(name) aria-label=(all) {
                    option value="" { (all) }
                    @for (value, count) in &counts { option value=(value) { (value) " (" (count) ")" } }
                }
            }
        }
    };
    html! {
        div.filters.scripted {
            (menu("kind", "All kinds", &|place| Some(place.finding.kind.to_string())))
            (menu("input", "All inputs", &|place| Some(class(place).to_owned())))
            (menu("age", "Old and new", &|place| age(place).map(String::from)))
            input type="search" placeholder="Function, file or text" aria-label="Filter the findings";
        }
    }
}

/// One finding, under a heading that holds `link`. `code` is its source line.
pub(super) fn entry(place: &Place, link: Markup, code: Option<&str>) -> Markup {
    let Place { finding, entry, others, rank, .. } = place;
    let is_aside = finding.precondition || place.allowed().is_some();
    html! {
        div.finding.precondition[is_aside].doubtful[finding.doubt.is_some()]
            data-kind=(finding.kind) data-input=(class(place)) data-age=[age(place)] {
            p {
                @if !is_aside { span.rank { (rank) } " " }
                b { @if finding.precondition { "precondition" } @else { (finding.kind) } }
                " " (link) " " (printable(&finding.message))
                @if class(place) != "ordinary" { " " span.tag { (class(place)) " input" } }
                @if let Some(age) = age(place) { " " span.tag { (age) } }
            }
            @if let Some(code) = code { p { code.dim { (printable(code.trim())) } } }
            p {
                @if let Some(input) = place.input() {
                    code { (printable(&words::call(&entry.name, &input.args))) }
                    " " (printable(&words::ending(input)))
                }
                @if let Some(fate) = words::fate(finding) { ": " (fate) }
                @if !others.is_empty() { span.dim { ", also from " (words::some_of(others)) } }
            }
            @if others.len() > 4 { p hidden { (others.join(" ")) } }
            @for why in finding.evidence.iter().chain(&finding.doubt) { p { i { (printable(why)) } } }
            @if let Some(accuracy) = &finding.accuracy { (super::errors::render(accuracy)) }
            @if !finding.reproduce.is_empty() { p { code.command { (finding.reproduce) } } }
        }
    }
}
