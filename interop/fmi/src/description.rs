//! The file `modelDescription.xml`.

use std::io;

use qss_runtime::__private::Kind;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, Event};
use serde::{Deserialize, Serialize};

use crate::variables::{Number, Source, Type, Variable};

/// The category of all that is logged.
pub(crate) const LOG_CATEGORY: &std::ffi::CStr = c"logStatusError";

/// What `cargo fmu` needs to pack a library.
#[derive(Serialize, Deserialize)]
pub struct Description {
    /// The name of the library in the FMU, without its ending.
    pub identifier: String,
    /// The text of `modelDescription.xml`.
    pub xml: String,
}

/// What it is made from.
pub(crate) struct Facts<'a> {
    pub name: &'static str,
    pub doc: &'static str,
    pub token: &'a str,
    pub start: f64,
    pub rel: f64,
    pub variables: &'a [Variable],
    pub values: &'a dyn Fn(&Variable) -> Vec<Number>,
}

type Xml = Writer<Vec<u8>>;

impl Facts<'_> {
    pub fn description(&self) -> Description {
        // It must be an identifier of C.
        let identifier = self.name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let mut xml = Writer::new_with_indent(Vec::new(), b' ', 2);
        self.write(&mut xml, &identifier).expect("writing to memory does not fail");
        Description { identifier, xml: String::from_utf8_lossy(&xml.into_inner()).into() }
    }

    fn write(&self, xml: &mut Xml, identifier: &str) -> io::Result<()> {
        xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        let attributes = [
            ("fmiVersion", "3.0"),
            ("modelName", self.name),
            ("instantiationToken", self.token),
            ("generationTool", concat!("qss-fmi ", env!("CARGO_PKG_VERSION"))),
        ];
        let doc = one_line(self.doc);
        let root = xml
            .create_element("fmiModelDescription")
            .with_attributes(attributes)
            .with_attributes(described(&doc));
        root.write_inner_content(|xml| {
            let abilities = [
                "canGetAndSetFMUState",
                "canSerializeFMUState",
                "canHandleVariableCommunicationStepSize",
            ];
            xml.create_element("CoSimulation")
                .with_attribute(("modelIdentifier", identifier))
                .with_attributes(abilities.map(|ability| (ability, "true")))
                .write_empty()?;
            self.write_enumerations(xml)?;
            xml.create_element("LogCategories").write_inner_content(|xml| {
                xml.create_element("Category")
                    .with_attribute(("name", &*LOG_CATEGORY.to_string_lossy()))
                    .write_empty()
                    .map(drop)
            })?;
            let [start, rel] = [self.start, self.rel].map(|number| format!("{number:?}"));
            xml.create_element("DefaultExperiment")
                .with_attribute(("startTime", &*start))
                .with_attributes((self.rel > 0.0).then_some(("tolerance", &*rel)))
                .write_empty()?;
            xml.create_element("ModelVariables").write_inner_content(|xml| {
                self.variables.iter().enumerate().try_for_each(|(reference, variable)| {
                    self.write_variable(xml, reference, variable)
                })
            })?;
            xml.create_element("ModelStructure")
                .write_inner_content(|xml| self.write_structure(xml))
                .map(drop)
        })?;
        Ok(())
    }

    fn write_enumerations(&self, xml: &mut Xml) -> io::Result<()> {
        let mut all =
            self.variables.iter().filter(|variable| variable.of == Type::Int64).peekable();
        if all.peek().is_none() {
            return Ok(());
        }
        let items = |xml: &mut Xml, variable: &Variable| {
            variable.named_values.iter().enumerate().try_for_each(|(value, &name)| {
                xml.create_element("Item")
                    .with_attributes([("name", name), ("value", &value.to_string())])
                    .write_empty()
                    .map(drop)
            })
        };
        xml.create_element("TypeDefinitions").write_inner_content(|xml| {
            all.try_for_each(|variable| {
                let element = xml
                    .create_element("EnumerationType")
                    .with_attribute(("name", &*type_name(variable)));
                element.write_inner_content(|xml| items(xml, variable)).map(drop)
            })
        })?;
        Ok(())
    }

    fn write_variable(
        &self,
        xml: &mut Xml,
        reference: usize,
        variable: &Variable,
    ) -> io::Result<()> {
        let (causality, variability, has_start) = match variable.source {
            Source::Time => ("independent", "continuous", false),
            Source::Seed | Source::Parameter(_) => ("parameter", "fixed", true),
            Source::Input(_) => ("input", "continuous", true),
            Source::Output(Kind::Discrete, _) | Source::Count(_) => ("output", "discrete", false),
            Source::Output(..) => ("output", "continuous", false),
        };
        let digits = |number: Number| match variable.of {
            Type::Float32 => format!("{:?}", number.real() as f32),
            Type::Float64 => format!("{:?}", number.real()),
            Type::Int64 | Type::UInt64 => number.whole().to_string(),
        };
        let start = has_start
            .then(|| Vec::from_iter((self.values)(variable).into_iter().map(digits)).join(" "));
        let (doc, declared) =
            (one_line(&variable.doc), (variable.of == Type::Int64).then(|| type_name(variable)));
        let element = xml
            .create_element(if declared.is_some() {
                "Enumeration".into()
            } else {
                format!("{:?}", variable.of)
            })
            .with_attributes([
                ("name", &*variable.name),
                ("valueReference", &reference.to_string()),
                ("causality", causality),
                ("variability", variability),
            ])
            .with_attributes(declared.as_deref().map(|name| ("declaredType", name)))
            .with_attributes(start.as_deref().map(|start| ("start", start)))
            .with_attributes(described(&doc));
        if variable.lens.is_empty() {
            return element.write_empty().map(drop);
        }
        let dimension = |xml: &mut Xml, len: &usize| {
            xml.create_element("Dimension")
                .with_attribute(("start", &*len.to_string()))
                .write_empty()
                .map(drop)
        };
        element
            .write_inner_content(|xml| variable.lens.iter().try_for_each(|len| dimension(xml, len)))
            .map(drop)
    }

    fn write_structure(&self, xml: &mut Xml) -> io::Result<()> {
        for list in ["Output", "InitialUnknown"] {
            for (reference, variable) in self.variables.iter().enumerate() {
                // A write moves no state, and its events wait for the next step. Saying so spares the importer an algebraic loop.
                let follows_inputs = match variable.source {
                    Source::Output(kind, _) => matches!(kind, Kind::Let | Kind::Algebraic),
                    Source::Count(_) => false,
                    _ => continue,
                };
                xml.create_element(list)
                    .with_attribute(("valueReference", &*reference.to_string()))
                    .with_attributes(
                        (list == "Output" && !follows_inputs).then_some(("dependencies", "")),
                    )
                    .write_empty()?;
            }
        }
        Ok(())
    }
}

/// No type may have the name of a variable.
fn type_name(variable: &Variable) -> String {
    format!("values of {}", variable.name)
}

/// A doc comment as one line, without the characters that XML cannot hold. The writer escapes the rest.
fn one_line(doc: &str) -> String {
    let words = doc.split(|c: char| {
        c.is_whitespace() || c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}')
    });
    Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
}

fn described(doc: &str) -> Option<(&str, &str)> {
    (!doc.is_empty()).then_some(("description", doc))
}
