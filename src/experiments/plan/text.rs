//! A plan for people to read: a table, its legend, some remarks, and a manifest to start from.

use super::advice::Advice;
use super::baselines::broadcast_everything;
use super::candidate::PlannedScheme;
use super::remarks;
use super::request::PlanRequest;
use crate::experiments::optimum::{Network, describe_gap, non_private_optimum};
use crate::experiments::render::{brief, columns, count, decimal};
use crate::runner::spec::manifest::to_toml;
use pcdc_core::scheme::{Against, Assumption};
use serde_json::Map;

/// The most characters in a line.
const LINE_WIDTH: usize = 100;

/// A row of the table.
struct Row<'a> {
    name: String,
    scheme: &'a PlannedScheme,
}

/// Something that a user must know before choosing a scheme.
struct Caveat {
    /// What the table's `notes` column shows.
    word: String,
    /// What the legend says of the word.
    meaning: String,
}

/// The whole text, with at most `top` schemes of the front.
pub fn write(advice: &Advice<'_>, top: usize) -> String {
    let request = advice.request;
    let everything = broadcast_everything(request);
    let mut rows = Vec::new();
    for scheme in advice.rows(top) {
        rows.push(Row { name: brief(&scheme.table), scheme });
    }
    let shown = rows.len();
    rows.push(Row { name: "broadcast everything".to_owned(), scheme: &everything });
    rows.extend(comparisons(advice));

    // The front and the comparisons are laid out as one table, so that their columns line up.
    let lines = table(advice, &rows);
    let (heading_and_front, compared) = lines.split_at(1 + shown);

    let kind =
        if request.least_anonymity() == 1 { "schemes, private or not," } else { "private schemes" };
    let mut text = paragraph(&format!(
        "Of {} {kind} within the limits, these are the best in r, L and batches. Unless noted, a \
         task is {}.",
        advice.ranking.private.len(),
        everything.privacy.describe(request.functions),
    ));
    text += &format!("\n{}", heading_and_front.concat());
    let points = advice.front.len();
    if shown < points {
        text += &format!("   and {} more: --top {points} shows all\n", points - shown);
    }
    text += &format!("\nFor comparison:\n{}\n", compared.concat());
    let mut meanings = column_meanings(request);
    for row in &rows {
        add_meanings_of_notes(request, row.scheme, &mut meanings);
    }
    text += &legend(&meanings);
    for remark in remarks::all(advice) {
        text += &format!("\n{}", paragraph(&remark));
    }
    format!("{text}\n{}", manifest(advice))
}

/// The heading, and then the text of each row. A long name wraps within its row's text.
fn table(advice: &Advice<'_>, rows: &[Row<'_>]) -> Vec<String> {
    let request = advice.request;
    let mut cells = vec![[vec![" ".to_owned()], heading(request)].concat()];
    let mut names = vec!["scheme"];
    for Row { name, scheme } in rows {
        let mark = if advice.recommends(scheme) { ">" } else { " " };
        cells.push([vec![mark.to_owned()], numbers_and_notes(request, scheme)].concat());
        names.push(name);
    }
    with_names(&cells, &names)
}

/// The headings of [`numbers_and_notes`].
pub fn heading(request: &PlanRequest) -> Vec<String> {
    let cost = match request.network {
        Network::Broadcast => "L",
        Network::Unicast => "delivered L",
    };
    ["r", cost, "optimum", "gap", "open", "batches", "notes"].map(String::from).to_vec()
}

/// A scheme's cells in a table, apart from its name.
pub fn numbers_and_notes(request: &PlanRequest, scheme: &PlannedScheme) -> Vec<String> {
    let loads = &scheme.loads;
    let words: Vec<String> = caveats(request, scheme).into_iter().map(|it| it.word).collect();
    vec![
        decimal(&loads.computation),
        decimal(request.cost(loads)),
        scheme.private_optimum(request).as_ref().map_or("-".to_owned(), decimal),
        scheme.ratio_to_optimum(request).map_or("-".to_owned(), describe_gap),
        decimal(&non_private_optimum(request.nodes, &loads.computation, request.network)),
        count(&loads.batches),
        words.join(","),
    ]
}

/// The text of each row: its `cells` in aligned columns, and then its name, which may wrap.
pub fn with_names(cells: &[Vec<String>], names: &[impl AsRef<str>]) -> Vec<String> {
    let aligned = columns(cells);
    let width = 2 + aligned.lines().map(str::len).max().unwrap_or(0);
    let mut lines = Vec::new();
    for (numbers, name) in aligned.lines().zip(names) {
        lines.push(wrapped(&format!("{numbers:width$}"), name.as_ref()));
    }
    lines
}

fn caveats(request: &PlanRequest, scheme: &PlannedScheme) -> Vec<Caveat> {
    let mut caveats = Vec::new();
    if let Some(word) = word_for_weaker_privacy(request, scheme) {
        let meaning = format!("a task is {}", scheme.privacy.describe(request.functions));
        caveats.push(Caveat { word, meaning });
    }
    if scheme.tasks_in_advance {
        let meaning = "needs tasks known in advance, before the input is read".to_owned();
        caveats.push(Caveat { word: "advance".to_owned(), meaning });
    }
    if !scheme.runnable {
        let meaning = "too large to run".to_owned();
        caveats.push(Caveat { word: "too-large".to_owned(), meaning });
    }
    caveats
}

/// `None` if the scheme hides a task as well as the paper's schemes do.
fn word_for_weaker_privacy(request: &PlanRequest, scheme: &PlannedScheme) -> Option<String> {
    let anonymity = scheme.privacy.anonymity;
    if anonymity == 1 {
        Some("public".to_owned())
    } else if anonymity < request.functions {
        Some(format!("among-{anonymity}"))
    } else if scheme.privacy.against != Against::AllPeers {
        Some("one-peer".to_owned())
    } else if scheme.privacy.assumption != Assumption::None {
        Some("computational".to_owned())
    } else {
        None
    }
}

/// Each word that the legend explains, with its meaning, in order.
pub type Meanings = Vec<(String, String)>;

/// What the legend says of the columns.
pub fn column_meanings(request: &PlanRequest) -> Meanings {
    let optimum = "the private optimum: the least L at this r if a task is hidden perfectly from \
                   all peers";
    let mut open = format!("the {}", request.network.name_of_non_private_optimum());
    if request.network == Network::Broadcast && request.functions < request.nodes {
        open += "; with Q < K some cannot, so L may be lower";
    }
    let meanings = [("optimum", optimum), ("gap", "how far L is above it"), ("open", &open)];
    meanings.map(|(word, meaning)| (word.to_owned(), meaning.to_owned())).to_vec()
}

/// Adds the words in the `notes` column of `scheme` that `meanings` lacks.
pub fn add_meanings_of_notes(
    request: &PlanRequest,
    scheme: &PlannedScheme,
    meanings: &mut Meanings,
) {
    for Caveat { word, meaning } in caveats(request, scheme) {
        if meanings.iter().all(|(known, _)| *known != word) {
            meanings.push((word, meaning));
        }
    }
}

pub fn legend(meanings: &Meanings) -> String {
    let width = meanings.iter().map(|(word, _)| word.len() + 2).fold(12, usize::max);
    meanings.iter().map(|(word, meaning)| wrapped(&format!("{word:width$}"), meaning)).collect()
}

/// The best scheme of each kind that the front may lack.
fn comparisons<'a>(advice: &Advice<'a>) -> Vec<Row<'a>> {
    let Advice { ranking, budget, recommended, .. } = advice;
    let mut rows = Vec::new();
    let mut add = |kind: &str, best: Option<&'a PlannedScheme>| {
        if let Some(scheme) = best {
            rows.push(Row { name: format!("{kind}: {}", brief(&scheme.table)), scheme });
        }
    };
    add("best that is not private", budget.best(ranking.public.iter()));
    if recommended.privacy.assumption != Assumption::None {
        let perfect = ranking.private.iter().filter(|it| it.privacy.assumption == Assumption::None);
        add("best without encryption", budget.best(perfect));
    }
    if recommended.tasks_in_advance {
        let independent = ranking.private.iter().filter(|scheme| !scheme.tasks_in_advance);
        add("best without `advance`", budget.best(independent));
    }
    for name in advice.user_parts() {
        let within_budget = advice.best_within_budget(name);
        let cheapest = advice.cheapest_on_front(name);
        add(&format!("best of yours with {}", budget.describe()), within_budget);
        if cheapest.is_some_and(|cheapest| !budget.covers(cheapest)) {
            add("best of yours on the front, by L alone", cheapest);
        } else if within_budget.is_none() {
            add("best of yours, by its gap", advice.nearest_to_optimum(name));
        }
    }
    rows
}

/// The start of a manifest that runs the recommended scheme.
fn manifest(advice: &Advice<'_>) -> String {
    let Advice { request, budget, recommended, .. } = advice;
    let mut manifest = Map::new();
    manifest.insert("nodes".to_owned(), request.nodes.into());
    manifest.insert("functions".to_owned(), request.functions.into());
    manifest.insert("scheme".to_owned(), recommended.table.clone());
    let limits = budget.describe();
    let verdict = if budget.covers(recommended) {
        format!("The best choice with {limits}, marked `>` above.")
    } else if recommended.runnable {
        format!(
            "No scheme with {limits} can run at this size.\n# This one, marked `>` above, has the lowest r that can."
        )
    } else {
        "No scheme can run at this size. This one, marked `>` above, has the lowest r.".to_owned()
    };
    format!(
        "# {verdict}\n\
         # A task is {}.\n{}",
        recommended.privacy.describe(request.functions),
        to_toml(&manifest),
    )
}

pub fn paragraph(text: &str) -> String {
    wrapped("", text)
}

/// Writes `prefix` and then `text`, which wraps so that all of its lines start in one column.
fn wrapped(prefix: &str, text: &str) -> String {
    let indent = " ".repeat(prefix.len());
    let options = textwrap::Options::new(LINE_WIDTH)
        .initial_indent(prefix)
        .subsequent_indent(&indent)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::fill(&text.replace(char::is_control, " "), options) + "\n"
}
