//! Arrays in the forms that people write them.

pub mod command;
mod compare;
mod families;
mod notations;
mod plugins;
mod quality;
mod search;

use crate::common::*;
use serde_json::json;

#[test]
fn every_notation_gives_the_same_array() {
    let place = Place::new();
    let utf16: Vec<u8> = "\u{feff}*\t1\t2\r\n1\t*\t3\r\n2\t3\t*\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        "* 1 2\n1 * 3\n2 3 *",
        ",1,2,3\n1,*,1,2\n2,1,*,3\n3,2,3,*",
        "# a comment\n\n  ∗  0  1\r  0  ⋆  2\r  1  2  \\star\r",
        "\u{feff}\"*\",\"1\",\"2\"\r\n1,*,3\r\n,,\r\n2,3,*\r\n",
        "My array;;;\n;node 1;node 2;node 3\nB1;*;1,0;2\nB2;1;*;3\nB3;2;3;*\n",
        r#"{"columns": 3, "array": [["*", 1, 2], [1, "*", 3], [2, 3, "*"]]}"#,
        r"\[ P^{(1)} = \begin{bmatrix} \ast & 1 & 2 \\[2pt] 1 & {\star} & \mathbf{3} \\ % row 2
          2 & 3 & * \\ \end{bmatrix}. \]",
        r"\begin{blockarray}{cccc} & \{1\} & \{2\} & \{3\} \\ \begin{block}{c(ccc)}
          \{1\} & * & 1 & 2 \\ \{2\} & 1 & * & 3 \\ \hline \{3\} & 2 & 3 & * \\ \end{block} \end{blockarray}",
        r"\begin{pmatrix} \begin{matrix} * & 1 \\ 1 & * \end{matrix} & \begin{matrix} 2 \\ 3 \end{matrix} \\ 2 & 3 & * \end{pmatrix}",
        r"$\ast$ & 1 & 2 \\ 1 & $\ast$ & 3 \\ 2 & 3 & $\ast$",
    ];
    let shown = ["text", "json", "csv", "latex"].map(|form| {
        place.sh(&format!("pcdc pda show algorithm2 --columns 3 t=1 --format {form}")).ok().stdout
    });
    for bytes in texts
        .iter()
        .map(|text| text.as_bytes())
        .chain(shown.iter().map(String::as_bytes))
        .chain([&utf16[..]])
    {
        let read = place.write("array", bytes).sh("pcdc pda check array --json").json();
        assert_eq!(
            read["array"],
            json!([["*", 1, 2], [1, "*", 3], [2, 3, "*"]]),
            "{}",
            String::from_utf8_lossy(bytes)
        );
    }
}

#[test]
fn what_is_no_array_is_refused_with_its_line() {
    for (text, expected) in [
        ("* 1\n1 * 2\n", "line 2 has 3 cells, but line 1 has 2"),
        ("l 2 3\n4 5 6\n", "line 1: column 1 has `l`"),
        ("*,,2\n1,*,3\n", "line 1: column 2 is empty"),
        ("\\begin{bmatrix}\n* & 1 \\\\\n1 2 & *\n\\end{bmatrix}", "line 3: column 1 has `1 2`"),
        (r"\begin{bmatrix} 1 \end{bmatrix} \begin{bmatrix} 1 \end{bmatrix}", "2 matrices"),
        ("{\"rows\": 2}", "no `array`"),
        ("x x\n* 1\n1 *", "line 1: column 1 has `x`"),
        ("", "holds no array"),
    ] {
        Place::new()
            .write("array", text)
            .sh("pcdc pda check array")
            .fails(2, &["array: ", expected]);
    }
}
