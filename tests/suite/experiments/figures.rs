//! What a sweep draws. `.ci/figures` compiles the LaTeX.

use crate::common::*;

const SCHEMES: &str = "[sweep]\nscheme = [
    { kind = 'construction2', r1 = 1, r2 = 1 },
    { kind = 'construction2', r1 = 1, r2 = 1, anonymity = 2 },
    { kind = 'construction2', r1 = 1, r2 = 2, query = 'shared' },
    { kind = 'pir', r = 3 },
    { kind = 'extended', outer = { kind = 'parity', q = 2 }, inner = 'row' },
    { kind = 'extended', rule = 'joint', inner = { kind = 'algorithm2', t = 1 } },
    { kind = 'public', outer = { kind = 'algorithm2', t = 2 } },
]\n";

fn swept(rest: &str) -> (Place, Ended) {
    let place = Place::with(manifest(4, 4, CONSTRUCTION2, SYNTHETIC) + SCHEMES + rest);
    let ended = place.sh("pcdc sweep pcdc.toml").ok();
    (place, ended)
}

/// The texts of a plot that have this font size.
fn texts(place: &Place, plot: &str, size: &str) -> Vec<String> {
    let svg = place.read(&format!("out/{plot}.svg"));
    let lines = svg.lines().filter(|line| line.contains(&format!("font-size=\"{size}\"")));
    lines
        .filter_map(|line| Some(line.strip_suffix("</text>")?.split_once('>')?.1.to_owned()))
        .collect()
}

fn legend(place: &Place) -> Vec<String> {
    texts(place, "batches", "11.5")
}

#[test]
fn marks_that_coincide_all_show_and_each_point_has_its_settings() {
    let sweep = "[sweep]\n'scheme.r2' = [1, 2]\n'scheme.query' = ['independent', 'shared']";
    let place = Place::with(manifest(4, 4, CONSTRUCTION2, SYNTHETIC) + sweep);
    place.sh("pcdc sweep pcdc.toml").ok();
    let outlines = |plot| {
        place
            .read(plot)
            .lines()
            .filter(|it| it.starts_with("<polygon") && it.contains("fill=\"none\""))
            .count()
    };
    // On a switch, the shared query changes nothing.
    assert_eq!([outlines("out/tradeoff.svg"), outlines("out/delivered.svg")], [0, 2]);
    assert_eq!(texts(&place, "delivered", "10"), ["r2=1", "r2=2"]);
    assert!(texts(&place, "delivered", "11.5").contains(&"private optimum".to_owned()));
    assert_eq!(texts(&place, "batches", "10")[..2], ["r2=1, r=1.75", "r2=2, r=2.5"]);
    assert!(!place.read("out/batches.tex").contains("no markers"));
}

#[test]
fn each_plot_has_the_counted_points_and_plain_words_on_privacy() {
    let (place, _) = swept("");
    assert_eq!(
        legend(&place),
        [
            "construction2",
            "construction2 (hides among 2 of 4)",
            "construction2 shared",
            "pir (private unless peers collude)",
            "parity × row",
            "joint: algorithm2",
            "algorithm2 (not private)",
        ]
    );
    // The shared query, `pir` and the scheme that is not private.
    for (plot, points) in [
        ("tradeoff", ["(2.5,0.166667)", "(3,0.375)", "(2,0.25)"]),
        ("delivered", ["(2.5,0.5)", "(3,0.375)", "(2,0.5)"]),
        ("batches", ["(0.166667,24)", "(0.375,4)", "(0.25,6)"]),
    ] {
        let text = place.read(&format!("out/{plot}.tex"));
        for point in points {
            assert!(
                text.contains(&format!("only marks, forget plot] coordinates {{{point}}}")),
                "{plot} {point}"
            );
        }
        assert!(place.read("out/report.html").contains(&place.read(&format!("out/{plot}.svg"))));
    }
    assert!(place.read("out/results.tex").contains("pir r=3 & 3 & 0.375 & 0.375 & 4 \\\\"));
}

#[test]
fn a_manifest_names_series_but_cannot_join_two_kinds_of_privacy() {
    let (place, ended) = swept(
        "[sweep.series]\n'Sasi et al.' = 'construction2'\n'<b>50%' = { outer = 'parity' }\n\
         slip = { outer.q = 3 }",
    );
    assert_eq!(
        legend(&place),
        [
            "Sasi et al.",
            "Sasi et al. (hides among 2 of 4)",
            "pir (private unless peers collude)",
            "&lt;b&gt;50%",
            "joint: algorithm2",
            "algorithm2 (not private)"
        ]
    );
    assert!(ended.stderr.contains("the series `slip` has no run"));
    assert!(place.read("out/tradeoff.tex").contains(r"\texttt{\char60}b\texttt{\char62}50\%"));
    place.sh("pcdc sweep pcdc.toml --set sweep.series.slip=3").fails(2, &["`slip` cannot be 3"]);
}

#[test]
fn a_users_own_latex_is_not_replaced() {
    let (place, _) = swept("");
    place.sh("pcdc sweep pcdc.toml").ok();
    place.write("out/results.tex", "\\section{Results}");
    place.sh("pcdc sweep pcdc.toml").fails(2, &["results.tex exists, and pcdc did not write it"]);
    assert_eq!(place.read("out/results.tex"), "\\section{Results}");
}
