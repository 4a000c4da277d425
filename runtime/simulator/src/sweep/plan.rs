//! Which values each run of a sweep gets. They depend on its number alone.

use std::f64::consts::TAU;
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::Args;
use itertools::Itertools;
use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

use crate::host::fraction;
use crate::options::count;
use crate::trace::table::Table;
use crate::{Halt, Outcome, Setting};

/// The name that gives the seed of a run, and no parameter.
const SEED: &str = "seed";
const MOST_VALUES: u64 = 1_000_000;
const USUAL_DRAWS: u64 = 100;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Sweep")]
pub struct SweepOptions {
    /// Values of a parameter, an input or `seed`: A,B,C or LOW:HIGH:COUNT or LOW:HIGH:COUNT:log. Several give every combination
    #[arg(long, value_name = "NAME=VALUES")]
    pub grid: Vec<Axis>,
    /// A run for each row, with a column for each name
    #[arg(long, value_name = "FILE.csv")]
    pub table: Option<PathBuf>,
    /// Draws a value for each run: uniform(LOW,HIGH), loguniform(LOW,HIGH) or normal(MEAN,DEVIATION)
    #[arg(long, value_name = "NAME=LAW")]
    pub random: Vec<Draw>,
    /// Runs of each combination, with new draws and the next seed [default: 100 with --random, else 1]
    #[arg(long, value_name = "N", value_parser = count::<NonZeroU64>)]
    pub runs: Option<NonZeroU64>,
    /// Adds the least and the greatest value of each column, wherever in the run they lie
    #[arg(long)]
    pub extremes: bool,
    /// Does only the runs whose number is I modulo N, with I from 0
    #[arg(long, value_name = "I/N", default_value = "0/1")]
    pub shard: Shard,
}

/// Names, and the values that they take together.
#[derive(Clone, Debug)]
pub struct Axis {
    names: Vec<String>,
    points: Vec<Vec<String>>,
}

#[derive(Clone, Debug)]
pub struct Draw {
    name: String,
    /// From its two parameters and two uniform draws.
    law: fn([f64; 2], [f64; 2]) -> f64,
    parameters: [f64; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct Shard {
    index: u64,
    count: u64,
}

fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

fn between([low, high]: [f64; 2], part: f64) -> f64 {
    low * (1.0 - part) + high * part
}

fn between_logarithms(ends: [f64; 2], part: f64) -> f64 {
    between(ends.map(f64::ln), part).exp()
}

pub fn written(number: f64) -> String {
    let mut text = Vec::new();
    crate::format_float(&mut text, number);
    String::from_utf8_lossy(&text).into_owned()
}

fn rounded(number: f64, digits: usize) -> String {
    written(format!("{number:.*e}", digits - 1).parse().unwrap_or(number))
}

impl FromStr for Axis {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Axis, Self::Err> {
        let Setting { name, value } =
            text.parse().or(Err("write NAME=A,B,C or NAME=LOW:HIGH:COUNT"))?;
        let values: Vec<String> = match value.split(':').collect_vec()[..] {
            [list] => list.split(',').map(|value| value.trim().to_owned()).collect(),
            [low, high, count, ref scale @ ..] if matches!(scale, [] | ["log"]) => {
                let ends = finite(low)
                    .zip(finite(high))
                    .map(<[f64; 2]>::from)
                    .ok_or("the ends of a range are finite numbers")?;
                let count = count
                    .trim()
                    .parse()
                    .ok()
                    .filter(|count| (2..=MOST_VALUES).contains(count))
                    .ok_or("a range is LOW:HIGH:COUNT, with 2 to a million values")?;
                if !scale.is_empty() && ends.iter().any(|&end| end <= 0.0) {
                    return Err("the ends of a logarithmic range are above 0");
                }
                let spread = if scale.is_empty() { between } else { between_logarithms };
                // Rounded, so that a tenth of the way from 0 to 3 is 0.3.
                (0..count)
                    .map(|at| rounded(spread(ends, at as f64 / (count - 1) as f64), 14))
                    .collect()
            }
            _ => return Err("a range is LOW:HIGH:COUNT or LOW:HIGH:COUNT:log"),
        };
        Ok(Axis {
            names: vec![name],
            points: values.into_iter().map(|value| vec![value]).collect(),
        })
    }
}

impl FromStr for Draw {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Draw, Self::Err> {
        let parts = || {
            let Setting { name, value } = text.parse().ok()?;
            let (law, rest) = value.trim().strip_suffix(')')?.split_once('(')?;
            let (a, b) = rest.split_once(',')?;
            Some((name, law.to_owned(), [finite(a)?, finite(b)?]))
        };
        let (name, law, parameters) =
            parts().ok_or("write NAME=LAW(A,B), in quotes for the shell")?;
        let law: fn([f64; 2], [f64; 2]) -> f64 = match (law.trim(), parameters) {
            ("uniform", _) => |ends, [part, _]| between(ends, part),
            ("loguniform", [a, b]) if a > 0.0 && b > 0.0 => {
                |ends, [part, _]| between_logarithms(ends, part)
            }
            // Box and Muller's method.
            ("normal", [_, deviation]) if deviation >= 0.0 => |[mean, deviation], [a, b]| {
                mean + deviation * (-2.0 * (1.0 - a).ln()).sqrt() * (TAU * b).cos()
            },
            _ => {
                return Err(
                    "the laws are uniform(LOW,HIGH), loguniform(LOW,HIGH) above 0, and normal(MEAN,DEVIATION) with a deviation of 0 or more",
                );
            }
        };
        Ok(Draw { name, law, parameters })
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let shard = text.split_once('/').and_then(|(index, count)| {
            Some(Shard { index: index.parse().ok()?, count: count.parse().ok()? })
        });
        shard.filter(|shard| shard.index < shard.count).ok_or("write I/N, with I from 0 to N - 1")
    }
}

impl Axis {
    fn read(path: &Path) -> Outcome<Axis> {
        let mut table = Table::open(path)?;
        _ = table.header(&[])?;
        let (mut names, mut points) = (table.headings(), Vec::new());
        names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
        while table.advance()? {
            let filled = (0..table.count()).rposition(|at| !table.cell(at).trim_ascii().is_empty());
            if filled.is_some_and(|last| last >= names.len()) {
                return Err(table.fault("the row has more cells than the header"));
            }
            let mut point = Vec::new();
            for at in (0..names.len()).filter(|_| filled.is_some()) {
                let cell = String::from_utf8_lossy(table.cell(at)).trim().to_owned();
                let number = finite(&cell.replace(',', ".")).map(|_| {
                    table.number(at).map(|number| String::from_utf8_lossy(&number).into_owned())
                });
                point.push(
                    number
                        .unwrap_or(Ok(cell))
                        .map_err(|why| table.fault(&format!("column {}: {why}", at + 1)))?,
                );
            }
            points.extend(filled.map(|_| point));
        }
        match points.is_empty() {
            true => {
                Err(Halt::usage(format!("--table: {} has no rows below its header", table.name)))
            }
            false => Ok(Axis { names, points }),
        }
    }
}

pub struct Plan {
    axes: Vec<Axis>,
    draws: Vec<Draw>,
    repeats: u64,
    first_seed: u64,
    shard: Shard,
    /// Of this shard.
    pub count: u64,
}

pub struct Trial {
    pub number: u64,
    pub settings: Vec<Setting>,
    pub seed: u64,
}

impl Trial {
    /// What is no number counts as 0.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.settings.iter().map(|setting| finite(&setting.value).unwrap_or(0.0))
    }

    pub fn label(&self) -> String {
        let shown = |Setting { name, value }: &Setting| {
            let short = finite(value)
                .filter(|number| number.fract() != 0.0)
                .map(|number| rounded(number, 6));
            format!("{name} = {}", short.as_ref().unwrap_or(value))
        };
        match self.settings.is_empty() {
            true => format!("run {}", self.number),
            false => self.settings.iter().map(shown).join(", "),
        }
    }
}

impl Plan {
    pub fn new(options: &SweepOptions, held: &[Setting], first_seed: u64) -> Outcome<Plan> {
        let table = options.table.as_deref().map(Axis::read).transpose()?;
        let axes = table.into_iter().chain(options.grid.iter().cloned()).collect_vec();
        let repeats = options
            .runs
            .map_or(if options.random.is_empty() { 1 } else { USUAL_DRAWS }, NonZeroU64::get);
        let names = axes
            .iter()
            .flat_map(|axis| &axis.names)
            .chain(options.random.iter().map(|draw| &draw.name));
        let seeds = axes
            .iter()
            .flat_map(|axis| axis.points.iter().flat_map(|point| axis.names.iter().zip(point)))
            .filter(|(name, _)| *name == SEED);
        let total = axes
            .iter()
            .try_fold(repeats, |total, axis| total.checked_mul(axis.points.len() as u64));
        let fault = match (
            names.chain(held.iter().map(|setting| &setting.name).unique()).duplicates().next(),
            seeds.map(|(_, seed)| seed).find(|seed| seed.parse::<u64>().is_err()),
            total,
        ) {
            _ if axes.is_empty() && options.random.is_empty() && options.runs.is_none() => {
                "say what varies, with --grid, --table, --random or --runs".to_owned()
            }
            _ if options.random.iter().any(|draw| draw.name == SEED) => {
                "--random cannot draw the seed; --runs N gives N seeds".to_owned()
            }
            (Some(name), ..) => format!("`{name}` is given twice"),
            (_, Some(seed), _) => format!("a seed is a whole number, 0 or more, and not `{seed}`"),
            (.., None) => "the sweep has more runs than can be counted".to_owned(),
            (.., Some(total)) => {
                let (draws, shard) = (options.random.clone(), options.shard);
                return Ok(Plan {
                    axes,
                    draws,
                    repeats,
                    first_seed,
                    shard,
                    count: total.saturating_sub(shard.index).div_ceil(shard.count),
                });
            }
        };
        Err(Halt::usage(fault))
    }

    /// The run at this place in the shard.
    pub fn trial(&self, place: u64) -> Trial {
        self.numbered(self.shard.index + place * self.shard.count)
    }

    /// The last axis varies quickest, after the repeats.
    pub fn numbered(&self, number: u64) -> Trial {
        let (mut rest, mut settings) = (number / self.repeats, Vec::new());
        for Axis { names, points } in self.axes.iter().rev() {
            let point = &points[(rest % points.len() as u64) as usize];
            settings.splice(
                ..0,
                names.iter().zip(point).map(|(name, value)| Setting::new(name, value)),
            );
            rest /= points.len() as u64;
        }
        let own = settings
            .extract_if(.., |setting| setting.name == SEED)
            .last()
            .and_then(|seed| seed.value.parse().ok());
        let mut random = Pcg64::seed_from_u64(
            Pcg64::seed_from_u64(self.first_seed).next_u64().wrapping_add(number),
        );
        let mut uniform = || fraction(&mut random, f64::MANTISSA_DIGITS);
        settings.extend(self.draws.iter().map(|draw| {
            Setting::new(&draw.name, written((draw.law)(draw.parameters, [uniform(), uniform()])))
        }));
        Trial {
            number,
            settings,
            seed: own.unwrap_or(self.first_seed).wrapping_add(number % self.repeats),
        }
    }
}
