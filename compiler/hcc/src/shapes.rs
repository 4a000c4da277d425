//! Infers what each name stands for: a number, a proposition, or a record of such.

use std::collections::BTreeMap;
use std::mem;

use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};
use rustc_hash::FxHashMap;

pub type ShapeId = usize;
/// Fields, from the outside in.
pub type Path = Vec<Symbol>;

#[derive(Clone, PartialEq)]
pub enum Shape {
    Open,
    Number,
    Proposition,
    Record(BTreeMap<Symbol, ShapeId>),
    Same(ShapeId),
}

#[derive(Default)]
pub struct Shapes {
    all: Vec<Shape>,
    /// Each product's factors and result. One factor may be a vector.
    products: Vec<([ShapeId; 3], Span)>,
    /// What may hold nothing but numbers.
    numeric: Vec<(ShapeId, Span)>,
    components: FxHashMap<ShapeId, Vec<Path>>,
}

impl Shape {
    fn noun(&self) -> &'static str {
        match self {
            Shape::Proposition => "a proposition",
            Shape::Record(_) => "a record or a vector",
            _ => "a number",
        }
    }
}

fn clash(a: &Shape, b: &Shape, span: Span) -> Diagnostic {
    Diagnostic::new(Class::TYPE, format!("this is used both as {} and as {}", a.noun(), b.noun()))
        .at(span)
        .help("a name, or a parameter, stands for the same kind of thing everywhere")
}

impl Shapes {
    pub fn add(&mut self, shape: Shape) -> ShapeId {
        self.all.push(shape);
        self.all.len() - 1
    }

    pub fn find(&self, mut id: ShapeId) -> ShapeId {
        while let Shape::Same(other) = self.all[id] {
            id = other;
        }
        id
    }

    pub fn get(&self, id: ShapeId) -> &Shape {
        &self.all[self.find(id)]
    }

    pub fn is_record(&self, id: ShapeId) -> bool {
        matches!(self.get(id), Shape::Record(_))
    }

    pub fn unify(&mut self, a: ShapeId, b: ShapeId, span: Span) -> Result<(), Diagnostic> {
        let mut pairs = vec![(a, b)];
        while let Some((a, b)) = pairs.pop() {
            let (a, b) = (self.find(a), self.find(b));
            // The older stays, so that what is used often is found at once.
            let (kept, gone) = (a.min(b), a.max(b));
            if kept == gone {
                continue;
            }
            match (mem::replace(&mut self.all[gone], Shape::Same(kept)), &mut self.all[kept]) {
                (Shape::Open, _) => {}
                (shape, open @ Shape::Open) => *open = shape,
                (Shape::Record(more), Shape::Record(fields)) => pairs.extend(
                    more.into_iter()
                        .map(|(name, field)| (field, *fields.entry(name).or_insert(field))),
                ),
                (one, other) if one == *other => {}
                (one, other) => return Err(clash(other, &one, span)),
            }
        }
        Ok(())
    }

    pub fn require(&mut self, id: ShapeId, shape: Shape, span: Span) -> Result<(), Diagnostic> {
        let wanted = self.add(shape);
        self.unify(id, wanted, span)
    }

    pub fn require_numbers(&mut self, id: ShapeId, span: Span) {
        self.numeric.push((id, span));
    }

    pub fn product(&mut self, a: ShapeId, b: ShapeId, span: Span) -> ShapeId {
        let result = self.add(Shape::Open);
        self.products.push(([a, b, result], span));
        result
    }

    /// Settles what is still open, once the whole program has been seen.
    pub fn finish(&mut self) -> Result<(), Diagnostic> {
        let mut open = mem::take(&mut self.products);
        // Products are taken as scalar only when no vector is left to spread.
        while !open.is_empty() {
            let before = open.len();
            for (shapes @ [a, b, result], span) in mem::take(&mut open) {
                let is_number = |id| *self.get(id) == Shape::Number;
                let (scaled, factor) = match () {
                    _ if self.is_record(a) || is_number(b) => (a, b),
                    _ if self.is_record(b) || is_number(a) => (b, a),
                    _ => {
                        open.push((shapes, span));
                        continue;
                    }
                };
                if self.is_record(factor) {
                    let error =
                        Diagnostic::new(Class::TYPE, "this multiplies two vectors").at(span);
                    return Err(error.help("write the product out, as in `a.x * b.x + a.y * b.y`"));
                }
                self.require(factor, Shape::Number, span)?;
                self.unify(scaled, result, span)?;
            }
            if open.len() == before {
                open.iter().try_for_each(|&([factor, ..], span)| {
                    self.require(factor, Shape::Number, span)
                })?;
            }
        }
        for (id, span) in mem::take(&mut self.numeric) {
            if !self.components.contains_key(&self.find(id)) {
                let (paths, leaves): (Vec<_>, Vec<_>) = self.leaves(id, span)?.into_iter().unzip();
                leaves.into_iter().try_for_each(|leaf| self.require(leaf, Shape::Number, span))?;
                self.components.insert(self.find(id), paths);
            }
        }
        Ok(())
    }

    /// The numbers of a shape that holds nothing else.
    pub fn components(&self, id: ShapeId) -> &[Path] {
        &self.components[&self.find(id)]
    }

    pub fn leaves(&self, id: ShapeId, span: Span) -> Result<Vec<(Path, ShapeId)>, Diagnostic> {
        let (mut leaves, mut waiting) = (Vec::new(), vec![(Path::new(), id)]);
        while let Some((path, id)) = waiting.pop() {
            if path.len() > limits::BLOCK_NESTING || leaves.len() as u64 > limits::TYPE_SIZE {
                let title = format!(
                    "this record holds itself, or has more than {} parts",
                    limits::TYPE_SIZE
                );
                return Err(Diagnostic::limit(title, span));
            }
            match self.get(id) {
                Shape::Record(fields) => waiting.extend(
                    fields
                        .iter()
                        .rev()
                        .map(|(name, field)| ([&path[..], &[*name]].concat(), *field)),
                ),
                _ => leaves.push((path, id)),
            }
        }
        Ok(leaves)
    }
}
