//! Reruns the paper's tables and prints our counts beside the published ones.
//!
//! Arguments narrow the run: names of examples and numbers of levels, as in `make tables TABLES="I IV 6 7"`.

mod common;
#[path = "../tests/common/published.rs"]
mod published;

use published::{Case, Count, Row, published_rows, rerun};

fn main() -> common::Outcome {
    let rows = chosen_rows(&common::arguments())?;
    println!("GMRES iterations as ours/published. A * marks a difference beyond max(2, 10%), example II aside.\n");
    println!(
        "{:<11}{:>9}{:>7}  {:<6}{}",
        "example",
        "parameter",
        "levels",
        "method",
        (1..=6).map(|order| format!("{:>10} ", format!("p = {order}"))).collect::<String>()
    );
    let (mut cases, mut agreeing) = (Vec::new(), 0);
    for row in &rows {
        if !cases.contains(&row.case) {
            cases.push(row.case);
        }
    }
    for case in cases {
        let own: Vec<Row> = rows.iter().copied().filter(|row| row.case == case).collect();
        let results: Vec<_> = rerun(&own)?.into_iter().zip(own).collect();
        results.chunk_by(|(_, a), (_, b)| a.method == b.method).for_each(|line| print_line(case, line));
        agreeing += results.iter().filter(|(ours, row)| row.is_comparable() && row.agrees_with(*ours)).count();
    }
    let compared = rows.iter().filter(|row| row.is_comparable()).count();
    println!("\n{agreeing} of {compared} counts are within max(2, 10%), example II aside.");
    if 10 * agreeing < 9 * compared { Err("that is less than 90%".into()) } else { Ok(()) }
}

fn chosen_rows(arguments: &[String]) -> common::Outcome<Vec<Row>> {
    let (mut rows, mut examples, mut levels) = (published_rows(), Vec::new(), Vec::new());
    for argument in arguments {
        match argument.parse() {
            Ok(number) => levels.push(number),
            Err(_) if rows.iter().any(|row| row.case.example == argument) => examples.push(argument.as_str()),
            Err(_) => return Err(format!("{argument} is neither an example of the paper nor a number").into()),
        }
    }
    rows.retain(|row| examples.is_empty() || examples.contains(&row.case.example));
    rows.retain(|row| levels.is_empty() || levels.contains(&row.case.levels));
    if rows.is_empty() { Err("the paper has no such rows".into()) } else { Ok(rows) }
}

fn print_line(case: Case, line: &[(Count, Row)]) {
    let parameter = case.parameter.map(|value| value.to_string()).unwrap_or_default();
    print!("{:<11}{parameter:>9}{:>7}  {:<6}", case.example, case.levels, line[0].1.method.to_lowercase());
    for (ours, row) in line {
        let mark = if row.is_comparable() && !row.agrees_with(*ours) { '*' } else { ' ' };
        print!("{:>10}{mark}", format!("{ours}/{}", row.published));
    }
    println!();
}
