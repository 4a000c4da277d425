//! Small hybrid programs in which events set what other events watch.

use itertools::Itertools;

use crate::choices::Choices;

const PRELUDE: &str = "let node flip () = s where rec s = 1.0 fby (-. s)
let hybrid follow (u, sign) = y where
  rec der y = 0.0 init -1.0 reset up (u) -> sign | up (-. u) -> -. sign
";

/// Few numbers, so that values often meet a threshold exactly.
const NUMBERS: [&str; 8] = ["0.0", "1.0", "(-1.0)", "2.0", "(-2.0)", "0.5", "(-0.5)", "0.1"];
const NAMED_EVENTS: usize = 2;

/// `main` has the static parameters `k`, `j` and `size`, and the input `u`. Its first line gives them
/// values. One after `!` is also given to the check.
pub fn program(mut choices: Choices) -> String {
    let values: [(&str, &[&str]); 4] = [
        ("k", &["2", "-2", "0", "0.5", "1e17"]),
        ("j", &["7", "2", "0"]),
        ("size", &["3", "1", "12"]),
        ("u", &["2", "-1", "0", "-9007199254740994", "inf"]),
    ];
    let settings = values.map(|(name, values)| {
        format!("{}{name}={}", choices.pick(&["", "", "!"]), choices.pick(values))
    });
    let are_held = (0..choices.pick(&[1, 1, 2, 2, 3])).map(|_| !choices.one_in(3)).collect_vec();
    let mut writer =
        Writer { choices, are_held: are_held.clone(), done: 0, locals: Vec::new(), names: 0 };
    let mut equations = vec!["der t = 1.0 init -1.0".to_owned()];
    equations.extend((0..NAMED_EVENTS).map(|at| format!("z{at} = {}", writer.event(true))));
    for (at, is_held) in are_held.into_iter().enumerate() {
        writer.done = at;
        let depth = 1 + usize::from(writer.choices.one_in(4));
        equations.push(writer.definition(&format!("v{at}"), is_held, depth));
    }
    format!(
        "(* {} *)\n{PRELUDE}let hybrid main (k : float) (j : int) (size : int) (u : float) = v0 where\n  rec {}\n",
        settings.join(" "),
        equations.join("\n  and ")
    )
}

struct Writer {
    choices: Choices,
    /// For `v0`, `v1` and so on, whether no equation defines it in a flow, so that it has a `last` there.
    are_held: Vec<bool>,
    /// So many of them may be read at once.
    done: usize,
    /// More floats that may be read here.
    locals: Vec<String>,
    names: usize,
}

impl Writer {
    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn several(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> String) -> String {
        (0..=self.choices.below(3)).map(|_| item(self)).join(separator)
    }

    fn number(&mut self) -> String {
        self.choices.pick(&NUMBERS).to_owned()
    }

    /// `is_watched` if it is in the argument of an `up`, which may read anything at once.
    fn variable(&mut self, is_watched: bool) -> String {
        if !self.locals.is_empty() && !self.choices.one_in(3) {
            return self.choices.pick(&self.locals);
        }
        let at = self.choices.below(self.are_held.len());
        match (is_watched || at < self.done, self.are_held[at]) {
            (false, false) => "t".to_owned(),
            (is_ready, true) if !is_ready || self.choices.one_in(4) => format!("(last v{at})"),
            _ => format!("v{at}"),
        }
    }

    fn float(&mut self, is_watched: bool) -> String {
        let (a, b, number) = (self.variable(is_watched), self.variable(is_watched), self.number());
        match self.choices.below(12) {
            0 => a,
            1 | 2 => format!("({a} -. {number})"),
            3 | 4 => format!("({number} -. {a})"),
            5 => format!("(-. {a})"),
            6 => format!("({a} -. {b} -. {number})"),
            7 => format!("({number} *. {a})"),
            8 => format!("({a} -. {})", self.choices.pick(&["k", "u", "t"])),
            9 => format!("({} -. {a})", self.choices.pick(&["k", "u", "t"])),
            10 => format!("({} {a} {number})", self.choices.pick(&["max", "min"])),
            _ => format!("({} {a} -. {number})", self.choices.pick(&["abs_float", "sin"])),
        }
    }

    /// What a handler gives.
    fn value(&mut self) -> String {
        match self.choices.below(10) {
            0..4 => self.number(),
            4 => self.choices.pick(&["k", "(-. k)", "u", "(flip ())"]).to_owned(),
            5 => format!("(if {} then {} else {})", self.condition(), self.number(), self.value()),
            6 => format!("({} {})", self.choices.pick(&["floor", "ceil"]), self.float(false)),
            _ => self.float(false),
        }
    }

    fn condition(&mut self) -> String {
        match self.choices.below(4) {
            0 => self.choices.pick(&["(j > 5)", "(k < 1.0)", "(size > 9)"]).to_owned(),
            _ => {
                let comparison = self.choices.pick(&["<", ">", "<=", "=", "<>"]);
                format!("({} {comparison} {})", self.variable(false), self.number())
            }
        }
    }

    /// `is_named` if it stands outside every structure.
    fn event(&mut self, is_named: bool) -> String {
        match self.choices.below(12) {
            0 => "(up (t))".to_owned(),
            1..6 => format!("(up {})", self.float(is_named)),
            6 | 7 => format!("(disc {})", self.float(false)),
            8 => "(init)".to_owned(),
            9 => {
                let times =
                    ["1.0", "0.5 | 1.0", "0.25 | 0.0625", "-1.0 | 0.5", "-0.3 | 1.0", "k | 1.0"];
                format!("(period ({}))", self.choices.pick(&times))
            }
            _ if is_named => format!("(up {})", self.float(true)),
            _ => format!("z{}", self.choices.below(NAMED_EVENTS)),
        }
    }

    fn guard(&mut self) -> String {
        let event = self.event(false);
        match self.choices.below(10) {
            0..5 => event,
            5 => format!("{event} | (up (t))"),
            6 => format!("{event} | {}", self.event(false)),
            7 => format!("{event} & {}", self.event(false)),
            _ => format!("{event} on {}", self.condition()),
        }
    }

    /// The last may start a cascade at time 1.
    fn handlers(&mut self) -> String {
        let handlers = self.several(" | ", |this| format!("{} -> {}", this.guard(), this.value()));
        if self.choices.one_in(2) {
            format!("{handlers} | up (t) -> {}", self.number())
        } else {
            handlers
        }
    }

    fn state(&mut self, x: &str) -> String {
        let slope = self.choices.pick(&["0.0", "1.0", "-1.0"]);
        let mut handlers = self.handlers();
        if self.choices.one_in(3) {
            let (watched, level) = (self.variable(false), self.number());
            let [rising, falling] = [(); 2].map(|()| self.value());
            handlers += &format!(
                " | up ({watched} -. {level}) -> {rising} | up (-. {watched}) -> {falling}"
            );
        }
        format!("der {x} = {slope} init {} reset {handlers}", self.number())
    }

    fn definition(&mut self, x: &str, is_held: bool, depth: usize) -> String {
        let start = format!("init {x} = {}", self.number());
        match (is_held, self.choices.below(if depth == 0 { 5 } else { 12 })) {
            (true, 0..3 | 9..) => self.state(x),
            (true, 3) => {
                let handler =
                    |this: &mut Self| format!("{} -> do {x} = {} done", this.guard(), this.value());
                format!("{start} and present {} end", self.several(" | ", handler))
            }
            (true, 4) => {
                let (signal, guard, value) = (self.name("s"), self.guard(), self.value());
                format!(
                    "{start} and present {guard} -> do emit {signal} = {value} done end
      and present {signal}(p) -> do {x} = p done end"
                )
            }
            (true, _) => format!("{start} and {}", self.automaton(x, true, depth)),
            (false, 0) => format!("{x} = (present {} init {})", self.handlers(), self.number()),
            (false, 1) => format!("{x} = (present {} else {})", self.handlers(), self.float(false)),
            (false, 2) => format!("{x} = follow ({}, {})", self.float(false), self.number()),
            (false, 3) => format!("{x} = Nonlinear.sign {}", self.float(false)),
            (false, 4) => {
                let (a, b) = (self.float(false), self.float(false));
                format!("{x} = (if Nonlinear.relay (-0.5) 0.5 {a} then {b} else {})", self.number())
            }
            (false, 5..8) => self.automaton(x, false, depth),
            (false, 8) => {
                format!("reset {} done every {}", self.block(x, depth), self.event(false))
            }
            (false, 9) => {
                let (flag, guard, condition) = (self.name("b"), self.guard(), self.condition());
                let (yes, no) = (self.block(x, depth), self.block(x, depth));
                format!(
                    "{flag} = (present {guard} -> {condition} init false)
      and match {flag} with | true -> {yes} done | false -> {no} done end"
                )
            }
            (false, _) => self.forall(x),
        }
    }

    /// The start of a block that defines `x`. It leaves the block's own variable readable.
    fn open_block(&mut self, x: &str, depth: usize) -> String {
        match self.choices.below(5) {
            0 => format!("do {x} = {}", self.number()),
            1 => format!("do {x} = {}", self.float(false)),
            _ => {
                let (own, is_held) = (self.name("w"), !self.choices.one_in(3));
                self.locals.extend(is_held.then(|| format!("(last {own})")));
                format!("let rec {} in do {x} = {own}", self.definition(&own, is_held, depth - 1))
            }
        }
    }

    fn block(&mut self, x: &str, depth: usize) -> String {
        let locals = self.locals.len();
        let block = self.open_block(x, depth);
        self.locals.truncate(locals);
        block
    }

    /// If `x` is held, the actions of the transitions set it.
    fn automaton(&mut self, x: &str, is_held: bool, depth: usize) -> String {
        let (count, word) =
            (1 + self.choices.below(3), self.choices.pick(&["until", "until", "unless"]));
        let state = |at| {
            let locals = self.locals.len();
            let body = if is_held { "do".to_owned() } else { self.open_block(x, depth) };
            if word == "unless" {
                self.locals.truncate(locals);
            }
            let transitions = self.several(" else ", |this| {
                let (guard, how) = (this.guard(), this.choices.pick(&["then", "then", "continue"]));
                let action =
                    if is_held { format!("do {x} = {} in ", this.value()) } else { String::new() };
                format!("{guard} {how} {action}S{}", (at + 1 + this.choices.below(count)) % count)
            });
            self.locals.truncate(locals);
            format!("\n      | S{at} -> {body} {word} {transitions}")
        };
        format!("automaton{}\n      end", (0..count).map(state).join(""))
    }

    /// A chain, a ring or a crowd.
    fn forall(&mut self, x: &str) -> String {
        let [array, own, sum] = ["a", "e", "c"].map(|stem| self.name(stem));
        let (count, first) = (self.choices.pick(&["3", "3", "size"]), self.float(false));
        let other =
            self.choices.pick(&["max 0 (i - 1)", "(i + 1) mod N", "N - 1 - i", "0", "i", "i / 10"]);
        let other = format!("(last {array}).({})", other.replace('N', count));
        let (carried, read) = match self.choices.below(3) {
            0 => (format!("last {sum} +. {own}"), other),
            1 => (own.clone(), format!("last {sum}")),
            _ => (own.clone(), other),
        };
        let (input, locals) = (self.name("r"), self.locals.len());
        self.locals.extend([input.clone(), input.clone(), format!("(last {own})")]);
        let state = self.state(&own);
        self.locals.truncate(locals);
        format!(
            "forall i in 0 .. ({count} - 1), {own} out {array} local {input} in do
        {input} = {read} and {state} and {sum} = {carried}
      initialize last {sum} = {first} done and {x} = {sum}"
        )
    }
}
