//! Refuses what a target cannot do.

use hemiola_machine::*;
use hemiola_model::{Service, Shape};
use hemiola_source::{Class, Diagnostic, Span};

use crate::Model;
use crate::prepare::{Host, is_generator};

pub fn check(Model { program, description, .. }: &Model, host: Host) -> Result<(), Diagnostic> {
    use Service::*;
    let refuse = |span: Span, needed: &str, help: &str| {
        let place = if host == Host::Fmu { "an FMU" } else { "embedded code" };
        Err(Diagnostic::new(
            Class::UNSUPPORTED,
            format!("this needs {needed}, which {place} does not have"),
        )
        .at(span)
        .help(help))
    };
    let mut services = Vec::new();
    for id in program.used() {
        for body in program.machines[id].functions.values() {
            walk(&body.statements, &mut |statement| {
                if let Statement::Compute {
                    target, operator: Operator::Service(service, _), ..
                } = statement
                {
                    services
                        .push((body.spans[*target].unwrap_or(program.machines[id].span), *service));
                }
            });
        }
    }
    let top = program.machines[program.main].span;
    let has_port = |wanted: fn(&Shape) -> bool| {
        description
            .inputs
            .iter()
            .chain(&description.outputs)
            .flat_map(|port| port.shape.leaves(""))
            .any(|leaf| wanted(&leaf.shape))
    };
    let boxed = services
        .iter()
        .find(|(_, service)| matches!(service, Pair | First | Second | CompareBoxed | OrderBoxed));
    if let Some(span) = boxed
        .map(|(span, _)| *span)
        .or(has_port(|shape| matches!(shape, Shape::Boxed(_))).then_some(top))
    {
        return refuse(
            span,
            "a heap for a list or a recursive type",
            "use an array of a fixed size",
        );
    }
    let help = |remedy: &str| {
        remedy.to_owned() + if host == Host::Fmu { "" } else { "; on a host, --driver supplies it" }
    };
    services.retain(|(_, service)| !is_generator(*service));
    match services.iter().min_by_key(|(span, service)| (!service.has_effect(), *span)) {
        _ if host == Host::Driver => Ok(()),
        Some((span, SeedFromSystem)) => {
            refuse(*span, "an operating system", &help("use `Random.initialise`"))
        }
        Some((span, service)) if service.has_effect() => refuse(
            *span,
            "a console",
            &help("return the value, or call a function of a .zli interface"),
        ),
        Some((span, _)) => refuse(*span, "a heap for strings", &help("use an enumeration")),
        None if has_port(|shape| *shape == Shape::Text) => refuse(
            top,
            "a heap for the strings that it takes or gives",
            &help("use an enumeration"),
        ),
        None => Ok(()),
    }
}
