//! Well-typed programs, most of which also pass the other checks.

use crate::choices::Choices;

const PRELUDE: &str = "\
type shape = Dot | Line of int | Blank | Box of int * float
type point = { px : int; py : float }
type chain = End | Link of int * chain
let id x = x
let choose (c, a, b) = if c then a else b
let discrete share (a, b) = if b = 0 then 0 else a / b
let limit x = max (-2.0) (min 2.0 x)
let fill n x = a where forall i in 1 .. n, y out a do y = x done
let squares n () = a where forall i in 1 .. n, y out a do y = i * i done
let table = squares 3 ()
let total n a = s where rec forall i in 1 .. n, x in a do s = last s + i * x initialize last s = 0 done
let sum_of n a = t where local s default 0 with (+) do forall i in 1 .. n, x in a do s += x done and t = s done
let silence = present false -> 0
let node late (start, x) = start fby x
let node hold x = y where rec y = x fby (min x y)
let node twice f x = max (run f x) (run f (x fby x))
let node noise seed () = (n lsr 20) mod 7 where rec n = seed fby (n * 1103515245 + 12345)
";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ty {
    Int,
    Bool,
    Float,
    Signal,
    Shape,
    Pair,
    Point,
    Ints,
    Pairs,
    Text,
    Chain,
}

impl Ty {
    pub const ALL: [Ty; 11] = [
        Ty::Int,
        Ty::Bool,
        Ty::Float,
        Ty::Signal,
        Ty::Shape,
        Ty::Pair,
        Ty::Point,
        Ty::Ints,
        Ty::Pairs,
        Ty::Text,
        Ty::Chain,
    ];

    fn written(self) -> &'static str {
        [
            "int",
            "bool",
            "float",
            "int signal",
            "shape",
            "int * bool",
            "point",
            "int[3]",
            "(int * bool)[3]",
            "string",
            "chain",
        ][self as usize]
    }
}

type Names = Vec<(String, Ty)>;

#[derive(Clone, Default)]
pub struct Scope {
    /// What may be read at once, under a delay, through `last`, and at all.
    pub now: Names,
    later: Names,
    pub held: Names,
    pub all: Names,
    events: Vec<String>,
    pub has_memory: bool,
    pub is_continuous: bool,
    /// In a hybrid definition floats stay small, so that the solver has little to do.
    pub is_hybrid: bool,
}

impl Scope {
    pub fn with(&self, name: &str, ty: Ty) -> Scope {
        let added = |names: &Names| [&names[..], &[(name.to_owned(), ty)]].concat();
        Scope { now: added(&self.now), all: added(&self.all), ..self.clone() }
    }

    pub fn delayed(&self) -> Scope {
        Scope { now: [&self.now[..], &self.later].concat(), ..self.clone() }
    }

    /// Inside a control structure, a delay does not break a loop that passes outside.
    pub fn unit(&self) -> Scope {
        Scope { later: Vec::new(), ..self.clone() }
    }

    fn at_event(&self) -> Scope {
        Scope { has_memory: true, is_continuous: false, ..self.unit() }
    }
}

#[derive(Clone)]
pub struct Node {
    name: String,
    parameters: [Ty; 2],
    pub result: Ty,
    pub is_hybrid: bool,
}

impl Node {
    pub fn call(&self) -> String {
        format!("{} (<{:?}>, <{:?}>)", self.name, self.parameters[0], self.parameters[1])
    }
}

/// A variable to define.
#[derive(Clone)]
struct Target {
    name: String,
    ty: Ty,
    /// It has an `init`, so a branch may leave it out.
    is_held: bool,
    /// It is a float that is integrated.
    is_state: bool,
}

pub struct Generator {
    pub choices: Choices,
    pub nodes: Vec<Node>,
    names: usize,
}

pub fn program(choices: Choices, is_hybrid: bool) -> String {
    let mut generator = Generator { choices, nodes: Vec::new(), names: 0 };
    let mut text = PRELUDE.to_owned();
    for _ in 0..generator.choices.below(3) {
        let is_hybrid = is_hybrid && generator.choices.one_in(2);
        text += &generator.node(is_hybrid);
    }
    let (head, source) = match is_hybrid {
        true => (
            "hybrid",
            "present (period (0.25)) -> noise 1 () init 0 and der t = 1.0 init 0.0 and c = present (period (0.3)) -> noise 2 () > 2 init true",
        ),
        false => ("node", "noise 1 () and t = float (noise 3 ()) and c = noise 2 () > 2"),
    };
    let scope =
        generator.root(is_hybrid).with("n", Ty::Int).with("t", Ty::Float).with("c", Ty::Bool);
    let targets = generator.targets(&scope, 5);
    let equations = generator.declare(&targets, &scope, 3);
    // A delay demands a value, so that the checks refuse a result that lacks one.
    let demands = targets
        .iter()
        .map(|target| format!("\n  and _ = {0} fby {0}", target.name))
        .filter(|_| !is_hybrid)
        .collect::<String>();
    let results = targets.iter().map(|target| target.name.as_str()).collect::<Vec<_>>().join(", ");
    text + &format!(
        "let {head} main () = ({results}) where\n  rec n = {source}\n  and {equations}{demands}\n"
    )
}

impl Generator {
    pub fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn root(&self, is_hybrid: bool) -> Scope {
        Scope { has_memory: !is_hybrid, is_continuous: is_hybrid, is_hybrid, ..Scope::default() }
    }

    fn ty(&mut self, scope: &Scope) -> Ty {
        let common = if scope.is_hybrid {
            [Ty::Float, Ty::Int, Ty::Float, Ty::Bool]
        } else {
            [Ty::Int, Ty::Int, Ty::Bool, Ty::Signal]
        };
        self.choices.pick(&[&common[..], &common, &Ty::ALL].concat())
    }

    fn targets(&mut self, scope: &Scope, most: usize) -> Vec<Target> {
        let target = |this: &mut Self| {
            let ty = this.ty(scope);
            let is_state = scope.is_continuous && ty == Ty::Float && !this.choices.one_in(4);
            Target {
                name: this.fresh("x"),
                ty,
                is_held: is_state || (ty != Ty::Signal && this.choices.one_in(2)),
                is_state,
            }
        };
        (0..=self.choices.below(most)).map(|_| target(self)).collect()
    }

    fn node(&mut self, is_hybrid: bool) -> String {
        let root = self.root(is_hybrid);
        let (name, parameters) = (self.fresh("f"), [self.ty(&root), self.ty(&root)]);
        let scope = root.with("a", parameters[0]).with("b", parameters[1]);
        let targets = self.targets(&scope, 3);
        let (equations, result) = (self.declare(&targets, &scope, 2), &targets[targets.len() - 1]);
        self.nodes.push(Node { name: name.clone(), parameters, result: result.ty, is_hybrid });
        let ([a, b], head) =
            (parameters.map(Ty::written), if is_hybrid { "hybrid" } else { "node" });
        format!(
            "let {head} {name} ((a : {a}), (b : {b})) = ({} : {}) where\n  rec {equations}\n",
            result.name,
            result.ty.written()
        )
    }

    fn value(&mut self, ty: Ty, scope: &Scope) -> String {
        let value = self.expression(ty, scope, 3);
        if scope.is_hybrid && ty == Ty::Float { format!("(limit {value})") } else { value }
    }

    /// The equations of new variables, with their initial values.
    fn declare(&mut self, targets: &[Target], scope: &Scope, depth: usize) -> String {
        let (mut inner, mut equations) = (scope.clone(), Vec::new());
        inner.all.extend(targets.iter().map(|target| (target.name.clone(), target.ty)));
        for target in targets.iter().filter(|target| target.is_held) {
            let init =
                format!("init {} = {}", target.name, self.value(target.ty, &scope.at_event()));
            equations.push(if self.choices.one_in(5) {
                format!("reset {init} every {}", self.condition(scope))
            } else {
                init
            });
            inner.held.extend(
                (!scope.is_continuous || target.is_state).then(|| (target.name.clone(), target.ty)),
            );
        }
        equations.push(self.equations(targets, &inner, depth));
        equations.join("\n  and ")
    }

    /// Defines each target, from those before it, and writes the equations in another order.
    fn equations(&mut self, mut targets: &[Target], scope: &Scope, depth: usize) -> String {
        let (mut scope, mut equations, mut events) = (scope.clone(), Vec::new(), Vec::new());
        scope.later.extend(targets.iter().map(|target| (target.name.clone(), target.ty)));
        while !targets.is_empty() {
            if scope.is_continuous && self.choices.one_in(2) {
                let (name, event) = (self.fresh("z"), self.event(&scope));
                equations.push(format!("{name} = {event}"));
                scope.events.push(name.clone());
                events.push(name);
            }
            let is_plain = depth == 0 || self.choices.below(5) < 2;
            let (group, rest) =
                targets.split_at(if is_plain { 1 } else { 1 + self.choices.below(targets.len()) });
            let equation = if is_plain {
                self.plain(&group[0], &scope)
            } else {
                self.structure(group, &scope.unit(), depth - 1)
            };
            equations.insert(self.choices.below(equations.len() + 1), equation);
            (scope, targets) = (
                group.iter().fold(scope, |scope, target| scope.with(&target.name, target.ty)),
                rest,
            );
        }
        let equations = equations.join("\n  and ");
        if events.is_empty() {
            equations
        } else {
            format!("local {} do {equations} done", events.join(", "))
        }
    }

    fn plain(&mut self, Target { name, ty, is_state, .. }: &Target, scope: &Scope) -> String {
        let hybrids: Vec<Node> = self
            .nodes
            .iter()
            .filter(|node| node.is_hybrid && node.result == *ty && scope.is_continuous)
            .cloned()
            .collect();
        match self.choices.below(8) {
            _ if *is_state && scope.is_continuous => {
                let slope = format!("der {name} = {}", self.value(Ty::Float, &scope.delayed()));
                if self.choices.one_in(2) {
                    format!(
                        "{slope} reset {} -> {}",
                        self.condition(scope),
                        self.value(Ty::Float, &scope.at_event())
                    )
                } else {
                    slope
                }
            }
            1 | 2 if *ty == Ty::Signal && !scope.is_continuous => {
                format!("emit {name} = {}", self.value(Ty::Int, scope))
            }
            1 | 2 if scope.is_continuous => format!(
                "{name} = present {} -> {} init {}",
                self.condition(scope),
                self.value(*ty, &scope.at_event()),
                self.literal(*ty)
            ),
            3..6 if !hybrids.is_empty() => {
                let call = self.choices.pick(&hybrids).call();
                format!("{name} = {}", self.fill(&call, scope, 1))
            }
            3 | 4 if !scope.is_continuous => {
                let (other, form) = (self.fresh("k"), self.choices.below(2));
                let [first, second] =
                    [scope.clone(), scope.with(&other, *ty)].map(|scope| self.value(*ty, &scope));
                match (form, ty) {
                    (1, Ty::Int) => format!(
                        "local {other} default 1 with (-) do {other} += {first} and if {} then do {other} += 2 done and {name} = {second} done",
                        self.value(Ty::Bool, &scope.unit())
                    ),
                    _ => format!(
                        "local {other} do next {other} = {second} init {first} and {name} = {other} done"
                    ),
                }
            }
            _ => format!("{name} = {}", self.value(*ty, scope)),
        }
    }

    fn event(&mut self, scope: &Scope) -> String {
        let states = Scope { now: [&scope.now[..], &scope.held].concat(), ..scope.clone() };
        let form = self.choices.pick(&[
            "up (<Float> -. 0.37)",
            "up (0.61 -. <Float>)",
            "period (0.4)",
            "period (0.15 | 0.7)",
            "init",
            "disc <Int>",
        ]);
        let scope = if form.starts_with("up") && self.choices.one_in(2) { &states } else { scope };
        format!("({})", self.fill(form, scope, 1))
    }

    fn condition(&mut self, scope: &Scope) -> String {
        match scope.is_continuous {
            true if !scope.events.is_empty() && self.choices.one_in(2) => {
                self.choices.pick(&scope.events)
            }
            true => self.event(scope),
            false => format!("({})", self.expression(Ty::Bool, scope, 2)),
        }
    }

    /// A guard, and the scope of its handler.
    fn guard(&mut self, scope: &Scope) -> (String, Scope) {
        let (name, stateless) =
            (self.fresh("g"), Scope { has_memory: false, is_continuous: false, ..scope.clone() });
        let guard = match self.choices.below(6) {
            1 => {
                return (
                    self.fill(&format!("<Signal>({name})"), scope, 1),
                    scope.at_event().with(&name, Ty::Int),
                );
            }
            2 => format!("{} | {}", self.condition(scope), self.condition(scope)),
            3 => {
                format!("{} on {}", self.condition(scope), self.expression(Ty::Bool, &stateless, 2))
            }
            _ => self.condition(scope),
        };
        (guard, scope.at_event())
    }

    /// The targets that one branch defines: all those that it must, and some of the others.
    fn some_of(&mut self, targets: &[Target]) -> Vec<Target> {
        let mut chosen: Vec<Target> = targets
            .iter()
            .filter(|target| !is_optional(target) || self.choices.below(3) < 2)
            .cloned()
            .collect();
        let turn = self.choices.below(chosen.len().max(1));
        chosen.rotate_left(turn);
        chosen
    }

    /// Without its ending, and with the scope that follows it.
    fn body(&mut self, targets: &[Target], scope: &Scope, depth: usize) -> (String, Scope) {
        let locals = if self.choices.one_in(4) { self.targets(scope, 2) } else { Vec::new() };
        let (mut text, mut scope) = (String::new(), scope.clone());
        if !locals.is_empty() {
            text = format!("let rec {} in ", self.declare(&locals, &scope, depth));
        }
        scope = locals.iter().fold(scope, |scope, local| scope.with(&local.name, local.ty));
        text += &format!("do {}", self.equations(targets, &scope, depth));
        (text, targets.iter().fold(scope, |scope, target| scope.with(&target.name, target.ty)))
    }

    fn branch(&mut self, targets: &[Target], scope: &Scope, depth: usize) -> String {
        let targets = self.some_of(targets);
        self.body(&targets, scope, depth).0 + " done"
    }

    fn structure(&mut self, targets: &[Target], scope: &Scope, depth: usize) -> String {
        let name = self.fresh("p");
        match self.choices.below(7) {
            0 => format!(
                "if {} then {} else {} end",
                self.expression(Ty::Bool, scope, 2),
                self.branch(targets, scope, depth),
                self.branch(targets, scope, depth)
            ),
            1 => {
                let arms = [
                    ("Dot".to_owned(), scope.clone()),
                    (format!("Line ({name})"), scope.with(&name, Ty::Int)),
                    ("_".to_owned(), scope.clone()),
                ];
                let arms = arms.map(|(pattern, scope)| {
                    format!("\n  | {pattern} -> {}", self.branch(targets, &scope, depth))
                });
                format!("match {} with {} end", self.expression(Ty::Shape, scope, 2), arms.concat())
            }
            2 => {
                let handlers = [(); 2].map(|()| {
                    let (guard, inner) = self.guard(scope);
                    format!("\n  | {guard} -> {}", self.branch(targets, &inner, depth))
                });
                format!(
                    "present {} else {} end",
                    handlers.concat(),
                    self.branch(targets, scope, depth)
                )
            }
            3 => format!(
                "reset {} every {}",
                self.equations(targets, scope, depth),
                self.condition(scope)
            ),
            4 if targets.len() == 1 => self.forall(&targets[0], scope, depth),
            _ => self.automaton(targets, scope, depth),
        }
    }

    fn forall(&mut self, target: &Target, scope: &Scope, depth: usize) -> String {
        let [index, input, inner, array] = ["i", "u", "y", "w"].map(|stem| self.fresh(stem));
        let header = format!(
            "forall {index} in 2 .. 4, {input} in {}",
            self.expression(
                Ty::Ints,
                &Scope { has_memory: false, is_continuous: true, ..scope.clone() },
                1
            )
        );
        let (mut body, name) = (scope.with(&index, Ty::Int).with(&input, Ty::Int), &target.name);
        let element = |ty, is_held| {
            [Target {
                name: inner.clone(),
                ty,
                is_held,
                is_state: target.is_state && scope.is_continuous,
            }]
        };
        match target.ty {
            Ty::Ints => format!(
                "{header}, {inner} out {name} do {} done",
                self.equations(&element(Ty::Int, target.is_held), &body, depth)
            ),
            Ty::Pairs => format!(
                "{header}, {inner} out {name} do {} done",
                self.equations(&element(Ty::Pair, target.is_held), &body, depth)
            ),
            ty if self.choices.one_in(2) => {
                let equations = self.declare(&element(ty, ty != Ty::Signal), &body, depth);
                format!(
                    "local {array} do {header}, {inner} out {array} do {equations} done and {name} = {array}.(1) done"
                )
            }
            ty => {
                body.held.push((array.clone(), ty));
                let equations = self.equations(
                    &[Target { name: array.clone(), ty, is_held: true, is_state: false }],
                    &body,
                    depth,
                );
                format!(
                    "local {array} do {header} do {equations} initialize last {array} = {} done and {name} = {array} done",
                    self.value(ty, scope)
                )
            }
        }
    }

    fn automaton(&mut self, targets: &[Target], scope: &Scope, depth: usize) -> String {
        let (strong, parameter) = (self.choices.one_in(2), self.fresh("q"));
        let bodies = [(); 3].map(|()| self.some_of(targets));
        let mut text = "automaton".to_owned();
        for (at, own) in bodies.iter().enumerate() {
            let scope = if at == 2 { scope.with(&parameter, Ty::Int) } else { scope.clone() };
            let (body, after) = self.body(own, &scope, depth);
            let escapes: Vec<String> = (0..=self.choices.below(2))
                .map(|_| {
                    let (next, (guard, inner)) =
                        (self.choices.below(3), self.guard(if strong { &scope } else { &after }));
                    let beside = &bodies[if strong { next } else { at }];
                    let free: Vec<Target> = targets
                        .iter()
                        .filter(|target| beside.iter().all(|other| other.name != target.name))
                        .cloned()
                        .collect();
                    let free = self.some_of(&free);
                    let action = if free.is_empty() {
                        String::new()
                    } else {
                        self.body(&free, &inner, 0).0 + " in "
                    };
                    let argument = if next == 2 {
                        format!(
                            " ({})",
                            self.expression(
                                Ty::Int,
                                &Scope { has_memory: false, is_continuous: true, ..inner },
                                1
                            )
                        )
                    } else {
                        String::new()
                    };
                    format!(
                        "{guard} {} {action}S{next}{argument}",
                        self.choices.pick(&["then", "continue"])
                    )
                })
                .collect();
            let head = if at == 2 { format!("S2 ({parameter})") } else { format!("S{at}") };
            text += &format!(
                "\n  | {head} -> {body}\n    {} {}",
                if strong { "unless" } else { "until" },
                escapes.join(" else ")
            );
        }
        text + &if self.choices.one_in(4) {
            format!(
                " init S2 ({})",
                self.expression(
                    Ty::Int,
                    &Scope { has_memory: false, is_continuous: true, ..scope.clone() },
                    1
                )
            )
        } else {
            " end".to_owned()
        }
    }
}

fn is_optional(target: &Target) -> bool {
    target.is_held || target.ty == Ty::Signal
}
