//! Variables, and what is worked out from them: the environment and where programs are.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};
use std::os::unix::ffi::OsStringExt;
use std::rc::Rc;

/// Entries of the form `NAME=value`.
pub type Environment = Vec<Vec<u8>>;

#[derive(Default)]
pub struct Variable {
    /// `None` after `export NAME` of a name without a value.
    pub value: Option<Vec<u8>>,
    pub exported: bool,
}

#[derive(Default)]
pub struct Variables {
    table: BTreeMap<Vec<u8>, Variable>,
    environment: OnceCell<Rc<Environment>>,
    /// The environment is no longer the one that the process itself has.
    environment_differs: bool,
    /// Where programs were found. Any change to PATH empties it.
    pub programs: HashMap<Vec<u8>, Vec<u8>>,
}

impl Variables {
    pub fn inherited() -> Self {
        let mut variables = Variables::default();
        for (name, value) in std::env::vars_os() {
            variables.shadow(&name.into_vec(), value.into_vec());
        }
        variables.environment_differs = false;
        variables
    }

    pub fn get(&self, name: &[u8]) -> Option<&[u8]> {
        self.table.get(name)?.value.as_deref()
    }

    /// The value of IFS that field splitting uses.
    pub fn separators(&self) -> &[u8] {
        self.get(b"IFS").unwrap_or(b" \t\n")
    }

    /// In the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (&Vec<u8>, &Variable)> {
        self.table.iter()
    }

    pub fn set(&mut self, name: &[u8], value: Vec<u8>) {
        let variable = match self.table.get_mut(name) {
            Some(variable) => variable,
            None => self.table.entry(name.to_vec()).or_default(),
        };
        let alters_environment = variable.exported && variable.value.as_ref() != Some(&value);
        variable.value = Some(value);
        self.changed(name, alters_environment);
    }

    pub fn export(&mut self, name: &[u8]) {
        self.table.entry(name.to_vec()).or_default().exported = true;
        self.changed(name, true);
    }

    /// Sets and exports a variable, and returns what `replace` needs to undo that.
    pub fn shadow(&mut self, name: &[u8], value: Vec<u8>) -> Option<Variable> {
        let variable = Variable {
            value: Some(value),
            exported: true,
        };
        self.replace(name, Some(variable))
    }

    pub fn replace(&mut self, name: &[u8], variable: Option<Variable>) -> Option<Variable> {
        self.changed(name, true);
        match variable {
            Some(variable) => self.table.insert(name.to_vec(), variable),
            None => self.table.remove(name),
        }
    }

    fn changed(&mut self, name: &[u8], alters_environment: bool) {
        if alters_environment {
            self.environment_differs = true;
            self.environment.take();
        }
        if name == b"PATH" {
            self.programs.clear();
        }
    }

    /// The environment for a program, unless it can simply inherit the process's.
    pub fn altered_environment(&self) -> Option<Rc<Environment>> {
        self.environment_differs
            .then(|| Rc::clone(self.environment()))
    }

    pub fn environment(&self) -> &Rc<Environment> {
        self.environment.get_or_init(|| {
            let exported = self.iter().filter(|(_, variable)| variable.exported);
            let entries = exported.filter_map(|(name, variable)| {
                Some([name, &b"="[..], variable.value.as_ref()?].concat())
            });
            Rc::new(entries.collect())
        })
    }
}
