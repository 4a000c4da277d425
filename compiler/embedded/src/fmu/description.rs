//! The XML files of an FMU.

use std::collections::BTreeMap;
use std::io;

use hemiola_machine::Scalar;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, Event};

use super::variables::{Role, Variable};
use super::{Fmi, Unit};

struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Element>,
}

fn element(name: &'static str) -> Element {
    Element { name, attributes: Vec::new(), children: Vec::new() }
}

impl Element {
    fn with(mut self, name: &'static str, value: impl ToString) -> Element {
        self.attributes.push((name, value.to_string()));
        self
    }

    fn with_any(self, name: &'static str, value: Option<impl ToString>) -> Element {
        value.into_iter().fold(self, |element, value| element.with(name, value))
    }

    fn holding(mut self, children: impl IntoIterator<Item = Element>) -> Element {
        self.children.extend(children);
        self
    }

    /// The schemas allow no empty list.
    fn unless_empty(self) -> Option<Element> {
        Some(self).filter(|element| !element.children.is_empty())
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let start = writer
            .create_element(self.name)
            .with_attributes(self.attributes.iter().map(|(name, value)| (*name, value.as_str())));
        match self.children.is_empty() {
            true => start.write_empty().map(drop),
            false => start
                .write_inner_content(|writer| {
                    self.children.iter().try_for_each(|child| child.write(writer))
                })
                .map(drop),
        }
    }

    fn document(&self) -> io::Result<Vec<u8>> {
        let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
        writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        self.write(&mut writer)?;
        Ok(writer.into_inner())
    }
}

pub fn build(unit: &Unit) -> io::Result<Vec<u8>> {
    let files = element("SourceFileSet")
        .with("language", "C99")
        .holding(unit.compiled().map(|name| element("SourceFile").with("name", name)));
    let configuration =
        element("BuildConfiguration").with("modelIdentifier", &unit.module.name).holding([files]);
    element("fmiBuildDescription").with("fmiVersion", "3.0").holding([configuration]).document()
}

pub fn model(unit: &Unit) -> io::Result<Vec<u8>> {
    let (module, is_two) = (&unit.module, unit.fmi == Fmi::Two);
    let interface = |name| {
        let files = element("SourceFiles")
            .holding(unit.compiled().map(|name| element("File").with("name", name)));
        element(name)
            .with("modelIdentifier", &module.name)
            .with(if is_two { "canGetAndSetFMUstate" } else { "canGetAndSetFMUState" }, true)
            .holding(is_two.then_some(files))
    };
    let exchange = interface("ModelExchange")
        .with_any("needsCompletedIntegratorStep", (!is_two).then_some(true));
    let stepping = interface("CoSimulation").with("canHandleVariableCommunicationStepSize", true);
    let types: BTreeMap<u32, &str> = unit
        .variables
        .iter()
        .filter_map(|variable| match variable.scalar {
            Scalar::Tag(at) => Some((at, module.enumerations[&at].name.as_str())),
            _ => None,
        })
        .collect();
    let enumeration = |(&at, name): (&u32, &&str)| {
        let members = (1..).zip(&module.model.description.enumerations[at as usize].members);
        let items = members
            .map(|(value, member)| element("Item").with("name", member).with("value", value));
        match unit.fmi {
            Fmi::Two => element("SimpleType")
                .with("name", name)
                .holding([element("Enumeration").holding(items)]),
            Fmi::Three => element("EnumerationType").with("name", name).holding(items),
        }
    };
    let crossings =
        module.model.description.hybrid.as_ref().map_or(0, |hybrid| hybrid.crossings.count());
    element("fmiModelDescription")
        .with("fmiVersion", if is_two { "2.0" } else { "3.0" })
        .with("modelName", &module.name)
        .with(if is_two { "guid" } else { "instantiationToken" }, &unit.token)
        .with("generationTool", concat!("Hemiola ", env!("CARGO_PKG_VERSION")))
        .with_any("numberOfEventIndicators", is_two.then_some(crossings))
        .holding([exchange, stepping])
        .holding(element("TypeDefinitions").holding(types.iter().map(enumeration)).unless_empty())
        .holding([
            element("DefaultExperiment").with("startTime", 0).with("stopTime", 10),
            element("ModelVariables").holding(
                unit.variables.iter().enumerate().map(|(at, each)| variable(unit, at, each)),
            ),
            structure(unit),
        ])
        .document()
}

fn variable(
    unit: &Unit,
    at: usize,
    Variable { name, role, scalar, start, .. }: &Variable,
) -> Element {
    let is_two = unit.fmi == Fmi::Two;
    let (names, start) = match scalar {
        Scalar::Float => {
            (["Real", "Float64"], format!("{:?}", f64::from_bits(*start)).replace("inf", "INF"))
        }
        Scalar::Bool => (["Boolean"; 2], (*start != 0).to_string()),
        Scalar::Tag(_) => (["Enumeration"; 2], (start + 1).to_string()),
        _ => (["Integer", "Int64"], start.cast_signed().to_string()),
    };
    let is_sampled = *role == Role::Output && unit.module.model.description.hybrid.is_none();
    let (causality, variability) = match (
        role,
        if *scalar == Scalar::Float && !is_sampled { "continuous" } else { "discrete" },
    ) {
        (Role::Parameter, _) => ("parameter", "fixed"),
        (Role::Input, variability) => ("input", variability),
        (Role::Output, variability) => ("output", variability),
        (Role::Time, variability) => ("independent", variability),
        (_, variability) => ("local", variability),
    };
    let typed = |element: Element| {
        element
            .with_any(
                "declaredType",
                if let Scalar::Tag(at) = scalar {
                    Some(&unit.module.enumerations[at].name)
                } else {
                    None
                },
            )
            .with_any("start", matches!(role, Role::Parameter | Role::Input).then_some(&start))
            .with_any(
                "derivative",
                if let Role::Derivative(state) = role {
                    Some(state + usize::from(is_two))
                } else {
                    None
                },
            )
            .with_any("reinit", (*role == Role::State).then_some(true))
    };
    let outer = element(if is_two { "ScalarVariable" } else { names[1] })
        .with("name", name)
        .with("valueReference", at)
        .with("causality", causality)
        .with("variability", variability);
    if is_two { outer.holding([typed(element(names[0]))]) } else { typed(outer) }
}

fn structure(unit: &Unit) -> Element {
    type Test = fn(Role) -> bool;
    let lists: [(&str, &str, Test); 4] = [
        ("Outputs", "Output", |role| role == Role::Output),
        ("Derivatives", "ContinuousStateDerivative", |role| matches!(role, Role::Derivative(_))),
        ("InitialUnknowns", "InitialUnknown", |role| {
            matches!(role, Role::Output | Role::State | Role::Derivative(_))
        }),
        ("", "EventIndicator", |role| role == Role::Indicator),
    ];
    lists.into_iter().fold(element("ModelStructure"), |structure, (list, item, is_listed)| {
        let positions = (0..unit.variables.len()).filter(|&at| is_listed(unit.variables[at].role));
        match unit.fmi {
            Fmi::Two => structure.holding(
                element(list)
                    .holding(positions.map(|at| element("Unknown").with("index", at + 1)))
                    .unless_empty(),
            ),
            Fmi::Three => {
                structure.holding(positions.map(|at| element(item).with("valueReference", at)))
            }
        }
    })
}
