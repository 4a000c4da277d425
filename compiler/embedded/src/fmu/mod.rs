//! A Functional Mock-up Unit: the module in C, the standard's functions around it, and a description.

mod description;
mod variables;

use std::hash::{BuildHasher, BuildHasherDefault};
use std::io::{self, Cursor, Write};

use hemiola_source::Diagnostic;
use rustc_hash::FxHasher;
use zip::write::SimpleFileOptions;

use crate::module::Module;
use crate::names::{Language, identifier};
use crate::prepare::Host;
use crate::text::{fill, when};
use crate::{File, Model, c};
use variables::Variable;

/// The version of the standard.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fmi {
    Two,
    Three,
}

impl std::str::FromStr for Fmi {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Fmi, Self::Err> {
        match text.trim_end_matches(".0") {
            "2" => Ok(Fmi::Two),
            "3" => Ok(Fmi::Three),
            _ => Err("write 2 or 3"),
        }
    }
}

pub struct Unit<'a> {
    /// The first includes the next two. Any others are the user's.
    pub sources: Vec<File>,
    module: Module<'a>,
    fmi: Fmi,
    variables: Vec<Variable>,
    /// Ties the description to the code.
    token: String,
}

const OWN_SOURCES: usize = 3;

impl<'a> Unit<'a> {
    pub fn new(model: Model<'a>, fmi: Fmi) -> Result<Unit<'a>, Diagnostic> {
        let module = Module::new(model, Language::C, Host::Fmu)?;
        let (files, variables) = (c::files(&module, "model"), variables::variables(&module, fmi));
        let table = variables::table(&module, &variables);
        let hash = BuildHasherDefault::<FxHasher>::default().hash_one((
            &files[0].text,
            &files[1].text,
            &table,
        ));
        let token =
            format!("{{00000000-0000-8000-{:04x}-{:012x}}}", hash >> 48, hash & 0xffff_ffff_ffff);
        let mut values = c::values(&module);
        values.extend([
            ("variables", table),
            ("token", token.clone()),
            ("own_in", when(!module.inputs.is_empty(), ", &self->in")),
            ("own_out", when(!module.outputs.is_empty(), ", &self->out")),
            ("own_parameters", when(!module.parameters.is_empty(), ", &self->parameters")),
        ]);
        let parts = [
            include_str!("instance.c.in"),
            if module.model.description.hybrid.is_some() {
                include_str!("hybrid.c.in")
            } else {
                include_str!("node.c.in")
            },
            include_str!("common.c.in"),
            if fmi == Fmi::Two { include_str!("fmi2.c.in") } else { include_str!("fmi3.c.in") },
        ];
        let wrapper = File { name: "fmu.c".to_owned(), text: fill(&parts.join("\n"), &values) };
        Ok(Unit {
            sources: [wrapper].into_iter().chain(files).collect(),
            module,
            fmi,
            variables,
            token,
        })
    }

    /// Adds C code for the functions of interfaces.
    pub fn add_source(&mut self, stem: &str, text: &str) {
        let name = format!("linked{}_{}.c", self.sources.len() + 1 - OWN_SOURCES, identifier(stem));
        self.sources.push(File { name, text: text.to_owned() });
    }

    /// The files that an importer compiles.
    fn compiled(&self) -> impl Iterator<Item = &str> {
        self.sources[..1].iter().chain(&self.sources[OWN_SOURCES..]).map(|file| file.name.as_str())
    }

    /// The FMU, given its shared library for this machine.
    pub fn archive(&self, binary: &[u8]) -> io::Result<Vec<u8>> {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let mut add = |name: &str, bytes: &[u8]| {
            zip.start_file(
                name,
                SimpleFileOptions::default().last_modified_time(zip::DateTime::default()),
            )?;
            zip.write_all(bytes)
        };
        add("modelDescription.xml", &description::model(self)?)?;
        let platform = match self.fmi {
            Fmi::Two => "linux64".to_owned(),
            Fmi::Three => format!("{}-linux", std::env::consts::ARCH),
        };
        add(&format!("binaries/{platform}/{}.so", self.module.name), binary)?;
        if self.fmi == Fmi::Three {
            add("sources/buildDescription.xml", &description::build(self)?)?;
        }
        self.sources
            .iter()
            .try_for_each(|file| add(&format!("sources/{}", file.name), file.text.as_bytes()))?;
        Ok(zip.finish()?.into_inner())
    }
}
