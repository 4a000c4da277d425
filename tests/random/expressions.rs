//! Well-typed expressions.

use crate::programs::{Generator, Scope, Ty};

const INTS: [&str; 7] = ["0", "1", "2", "(-3)", "7", "100", "max_int"];
const FLOATS: [&str; 6] = ["0.0", "1.0", "0.5", "(-1.5)", "0.1", "2.0"];

impl Generator {
    pub fn literal(&mut self, ty: Ty) -> String {
        match ty {
            Ty::Int => self.choices.pick(&INTS).to_owned(),
            Ty::Float => self.choices.pick(&FLOATS).to_owned(),
            Ty::Bool => self.choices.pick(&["false", "true"]).to_owned(),
            Ty::Shape => {
                self.choices.pick(&["Dot", "(Line 2)", "Blank", "(Box (1, 0.5))"]).to_owned()
            }
            Ty::Pair => format!("({}, {})", self.literal(Ty::Int), self.literal(Ty::Bool)),
            Ty::Point => {
                format!("{{ px = {}; py = {} }}", self.literal(Ty::Int), self.literal(Ty::Float))
            }
            Ty::Text => self.choices.pick(&["\"\"", "\"a\"", "\"=b,\""]).to_owned(),
            Ty::Chain => self.choices.pick(&["End", "(Link (1, End))"]).to_owned(),
            Ty::Ints => self.choices.pick(&["table", "(fill 3 1)"]).to_owned(),
            Ty::Pairs => "(fill 3 (1, true))".to_owned(),
            Ty::Signal => "silence".to_owned(),
        }
    }

    fn leaf(&mut self, ty: Ty, scope: &Scope) -> String {
        // A reckless choice may break causality or initialisation, which the checks must then see.
        let reckless = self.choices.one_in(500);
        let names = |variables: &[(String, Ty)], form: fn(&str) -> String| {
            variables
                .iter()
                .filter(|(_, other)| *other == ty)
                .map(|(name, _)| form(name))
                .collect::<Vec<_>>()
        };
        let mut readable = names(if reckless { &scope.all } else { &scope.now }, str::to_owned);
        readable.extend(names(if reckless { &scope.all } else { &scope.held }, |name| {
            format!("(last {name})")
        }));
        if readable.is_empty() || self.choices.below(6) == 0 {
            self.literal(ty)
        } else {
            self.choices.pick(&readable)
        }
    }

    /// Always in parentheses, or else an atom.
    pub fn expression(&mut self, ty: Ty, scope: &Scope, depth: usize) -> String {
        if depth == 0 || self.choices.below(4) == 0 {
            return self.leaf(ty, scope);
        }
        let depth = depth - 1;
        let form = match self.choices.below(12) {
            0..=4 => self.operation(ty, scope),
            5 => format!("if <Bool> then <{ty:?}> else <{ty:?}>"),
            6 => self
                .choices
                .pick(&["id <T>", "fst (<T>, <Int>)", "min <T> <T>", "choose (<Bool>, <T>, <T>)"])
                .replace("<T>", &format!("<{ty:?}>")),
            7 => return self.structure_expression(ty, scope, depth),
            _ if !scope.has_memory => self.operation(ty, scope),
            8 => format!("<{ty:?}> fby {}", self.expression(ty, &scope.delayed(), depth)),
            9 if self.choices.one_in(120) => format!("pre <{ty:?}>"),
            9 => format!(
                "<{ty:?}> -> if <Bool> then pre {} else <{ty:?}>",
                self.expression(ty, &scope.delayed(), depth)
            ),
            10 if self.choices.one_in(2) => {
                format!("late (<{ty:?}>, {})", self.expression(ty, &scope.delayed(), depth))
            }
            _ => match self
                .nodes
                .iter()
                .filter(|node| node.result == ty && !node.is_hybrid)
                .cloned()
                .collect::<Vec<_>>()
            {
                nodes if nodes.is_empty() => format!("twice hold <{ty:?}>"),
                nodes => self.choices.pick(&nodes).call(),
            },
        };
        format!("({})", self.fill(&form, scope, depth))
    }

    /// Replaces each `<Type>` by an expression of that type.
    pub fn fill(&mut self, form: &str, scope: &Scope, depth: usize) -> String {
        let hole = |ty: &Ty| Some((form.find(&format!("<{ty:?}>"))?, *ty));
        let Some((at, ty)) = Ty::ALL.iter().filter_map(hole).min_by_key(|(at, _)| *at) else {
            return form.to_owned();
        };
        let rest = &form[at + format!("<{ty:?}>").len()..];
        format!(
            "{}{}{}",
            &form[..at],
            self.expression(ty, scope, depth),
            self.fill(rest, scope, depth)
        )
    }

    fn operation(&mut self, ty: Ty, scope: &Scope) -> String {
        // Those after the first list are for discrete instants only.
        let (anywhere, discrete): (&[&str], &[&str]) = match ty {
            Ty::Int => (
                &[
                    "<Int> + <Int>",
                    "<Int> - <Int>",
                    "<Int> * <Int>",
                    "<Int> mod 3",
                    "<Int> lxor <Int>",
                    "<Int> asr <Int>",
                    "<Int> lsl 2",
                    "abs <Int>",
                    "fst <Pair>",
                    "<Point>.px",
                    "<Ints>.(<Int> land 1)",
                    "total 3 <Ints>",
                    "(sum_of 2 (<Ints>{1 .. 2}))",
                ],
                &[
                    "share (<Int>, <Int>)",
                    "let d = <Int> in if d = 0 then 0 else <Int> / d",
                    "let i = <Int> in if i >= 0 && i < 3 then table.(i) else i",
                    "truncate <Float>",
                    "compare <Shape> <Shape>",
                    "compare <Pairs> <Pairs>",
                    "compare <Chain> <Chain>",
                    "match <Int> with shown -> (print_int shown; <Int>)",
                ],
            ),
            Ty::Float if scope.is_hybrid => (
                &[
                    "<Float> +. <Float>",
                    "<Float> -. <Float>",
                    "0.5 *. <Float>",
                    "-. <Float>",
                    "abs_float <Float>",
                    "float (<Int> mod 3)",
                ],
                &[],
            ),
            Ty::Float => (
                &[
                    "<Float> +. <Float>",
                    "<Float> -. <Float>",
                    "<Float> *. <Float>",
                    "<Float> /. <Float>",
                    "-. <Float>",
                    "float <Int>",
                    "sqrt <Float>",
                    "sin <Float>",
                    "<Float> ** <Float>",
                    "max <Float> <Float>",
                    "<Point>.py",
                    "fst (frexp <Float>)",
                ],
                &["floor <Float>", "fst (modf <Float>)", "mod_float <Float> <Float>"],
            ),
            Ty::Bool => (
                &["not <Bool>", "<Bool> && <Bool>", "<Bool> || <Bool>", "snd <Pair>", "? <Signal>"],
                &[
                    "<Int> mod 2 = 0",
                    "<Int> < <Int>",
                    "<Float> >= <Float>",
                    "<Shape> <= <Shape>",
                    "<Point> <> <Point>",
                    "<Ints> > <Ints>",
                    "<Text> < <Text>",
                    "<Chain> = <Chain>",
                ],
            ),
            Ty::Shape => (&["Line <Int>", "Box (<Int>, <Float>)", "max <Shape> <Shape>"], &[]),
            Ty::Pair => (&["<Int>, <Bool>", "<Pairs>.(<Int> land 1)"], &[]),
            Ty::Point => (&["{ py = <Float>; px = <Int> }", "{ <Point> with px = <Int> }"], &[]),
            Ty::Text => (&["string_of_int <Int>", "string_of_int (<Int> mod 9) ^ \"x\""], &[]),
            Ty::Chain => (
                &[
                    "Link (<Int>, <Chain>)",
                    "match <Chain> with End -> End | Link (_, rest) -> rest",
                ],
                &[],
            ),
            Ty::Ints => (
                &[
                    "[| <Ints> with (<Int> land 1) = <Int> |]",
                    "[| (<Ints>{1 .. 2}) | (<Ints>{0 .. 0}) |]",
                    "fill 3 <Int>",
                ],
                &[],
            ),
            Ty::Pairs => (&["[| <Pairs> with 2 = <Pair> |]", "fill 3 <Pair>"], &[]),
            Ty::Signal => (&["id <Signal>"], &["present <Bool> -> <Int>"]),
        };
        let form = self
            .choices
            .pick(&[anywhere, if scope.is_continuous { &[] } else { discrete }].concat());
        // The checker must know that something is an array before it can slice it.
        form.replace("<Ints>{", "(<Ints> : int[3]){")
    }

    fn structure_expression(&mut self, ty: Ty, scope: &Scope, depth: usize) -> String {
        let (inside, name) = (scope.unit(), self.fresh("e"));
        let mut with_name = inside.with(&name, Ty::Int);
        // What is declared where there is no memory has no `last`.
        with_name.all.truncate(inside.all.len() + usize::from(scope.has_memory));
        let [plain, bound] = [&inside, &with_name].map(|scope| self.expression(ty, scope, depth));
        let form = match self.choices.below(if scope.has_memory { 7 } else { 3 }) {
            0 => format!("let {name} = <Int> in {bound}"),
            1 => format!(
                "match <Shape> with Line ({name}) | Box ({name}, _) -> {bound} | _ -> {plain}"
            ),
            2 => format!(
                "match <Pair> with (0, _) | (_, true) -> {plain} | ({name}, false) -> {bound}"
            ),
            3 => format!("present <Signal>({name}) -> {bound} else {plain}"),
            4 => format!("present <Signal>({name}) on <Bool> -> {bound} init {plain}"),
            5 => format!("reset {plain} every <Bool>"),
            _ => format!(
                "automaton A -> do {plain} until <Bool> then B (3) | B ({name}) -> do {bound} until <Bool> continue A"
            ),
        };
        format!("({})", self.fill(&form, &inside, depth))
    }
}
