//! IBM's power grid benchmarks (Nassif 2008).

use std::fs::read_to_string;

use tractable_tests::numbers;

use crate::{data, run};

#[test]
fn the_transient_matches_the_published_waveforms() {
    let solution = run("simulate", "ibmpg/ibmpg1t.spice", &[]);
    let (text, times) =
        (read_to_string(data("ibmpg/ibmpg1t.output")).unwrap(), numbers(&solution["t"]));
    let sections: Vec<_> = text.split("Node:").skip(1).collect();
    assert_eq!(sections.len(), 20);
    for section in sections {
        let name = format!("v({})", section.split_whitespace().next().unwrap());
        let published: Vec<f64> =
            section.split_whitespace().filter_map(|word| word.parse().ok()).collect();
        let found = numbers(&solution["values"][&name]);
        assert_eq!(published.len(), 2 * found.len());
        for (k, point) in published.chunks(2).enumerate() {
            assert!(
                (times[k] - point[0]).abs() < 1e-15 && (found[k] - point[1]).abs() < 1e-4,
                "{name} at {}",
                times[k]
            );
        }
    }
}

#[test]
fn the_operating_point_matches_the_published_one() {
    let point = run("init", "ibmpg/ibmpg1.spice", &[]);
    let text = read_to_string(data("ibmpg/ibmpg1.solution")).unwrap();
    let nodes: Vec<_> =
        text.lines().filter_map(|line| line.split_once(' ')).filter(|pair| pair.0 != "G").collect();
    assert!(nodes.len() > 30_000);
    for (node, value) in nodes {
        let found = point["values"][format!("v({})", node.to_lowercase())].as_f64().unwrap();
        assert!((found - value.trim().parse::<f64>().unwrap()).abs() < 1e-5, "{node}");
    }
}
