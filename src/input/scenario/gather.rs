//! Files the members of a document, or of overrides, under their keys in a layer.

use super::address::{Address, PHASES, TYPES, fault_in_phase, in_phase, quoted};
use super::hints::{self, CASES};
use super::key::{Key, Scope};
use super::keys::{self, KEYS};
use super::layer::{Assignment, Layer};
use crate::base::{Argument, Fault, MOST_FAULTS, Place, ScenarioError, excerpt};
use crate::game::{MOST_HORIZON_STEPS, MOST_TYPES};
use crate::input::limits;
use crate::input::syntax::{Document, Member, Value, split_assignment};

/// Where members come from.
#[derive(Clone, Copy)]
enum Origin<'a> {
    /// The main part of a file, and whether it has a `B` outside `[policy]`.
    File(&'a Document<'a>, bool),
    FileCase(&'a Document<'a>),
    /// Overrides, which may repeat a key.
    Elsewhere(&'a Place),
}

/// What surrounds a member.
#[derive(Clone, Copy)]
struct Context<'a> {
    origin: Origin<'a>,
    owner: Option<&'a str>,
    in_case: bool,
    in_phase: bool,
}

impl<'a> Context<'a> {
    fn top(origin: Origin<'a>) -> Self {
        Self { origin, owner: None, in_case: false, in_phase: false }
    }

    fn document(&self) -> Option<&'a Document<'a>> {
        match self.origin {
            Origin::File(document, _) | Origin::FileCase(document) => Some(document),
            Origin::Elsewhere(_) => None,
        }
    }

    fn place(&self, line: usize) -> Place {
        match self.origin {
            Origin::File(document, _) | Origin::FileCase(document) => document.place(line),
            Origin::Elsewhere(place) => place.clone(),
        }
    }

    /// The key that `name` stands for in `table`; or why there is none, and the key that was probably meant.
    fn key(
        &self,
        table: &str,
        name: &str,
        beside: &[String],
    ) -> Result<&'static Key, (Fault, Option<&'static Key>)> {
        let key = keys::find(table, name).ok_or_else(|| hints::stray_key(table, name))?;
        match (keys::spelled(name).filter(|_| name != key.name()), self.origin) {
            (None, _) => {}
            // `b` stands for `B`, or `B` for `b`, unless the rest of the file shows that it has strayed.
            (Some(other), Origin::File(_, has_B)) => {
                if beside.iter().any(|name| name == key.name()) || other.path == "dynamics.B" && !has_B {
                    return Err((hints::misplaced(other, table), Some(other)));
                }
            }
            // It may be a slip in either half, and a guess would replace a value unseen.
            (Some(other), _) => {
                let cause = format!("{} and {} are different keys", key.path, other.path);
                return Err((
                    Fault::new("is ambiguous", cause, "write one of them in just that letter case"),
                    None,
                ));
            }
        }
        let (problem, cause, remedy) = match key.scope {
            _ if self.in_phase && !(key.may_change() || key.scope == Scope::Phase) => (
                "cannot differ by phase",
                "a phase takes from, and the keys of [dynamics] and [cost] except d_cov, risk and altruism",
                "give it once, outside [phases]",
            ),
            Scope::Shared | Scope::Study if self.owner.is_some() => {
                ("cannot differ by type", "all types share it", "give it once, outside [types]")
            }
            Scope::Study if self.in_case && key.path != "sweep.max_agents" => (
                "cannot differ by case",
                "all cases share one list of sizes, and their replicates",
                "give it once, outside [cases]; a case may stop at a smaller size with sweep.max_agents",
            ),
            _ => return Ok(key),
        };
        Err((Fault::new(problem, cause, remedy), None))
    }
}

fn has_B(member: &Member) -> bool {
    match &member.value {
        _ if ["policy", CASES].iter().any(|table| member.name.eq_ignore_ascii_case(table)) => false,
        Value::Table(inner) => inner.iter().any(|inner| inner.name.eq_ignore_ascii_case("B") || has_B(inner)),
        _ => false,
    }
}

fn check_name(name: &str) -> Result<(), Fault> {
    let is_too_long = name.chars().nth(limits::NAME_CHARACTERS).is_some();
    if name.trim().is_empty() || is_too_long || name.contains(char::is_control) {
        let remedy = format!("use 1 to {} characters, on one line", limits::NAME_CHARACTERS);
        return Err(Fault::new(
            "has an unfit name",
            "it is blank, too long, or holds a control character",
            remedy,
        ));
    }
    Ok(())
}

impl Layer {
    pub fn from_file(file: &str, text: &str) -> Result<Self, ScenarioError> {
        let (mut document, mut layer) = (Document::new(file, text)?, Self::default());
        let Some(members) = document.parse(&mut layer.faults) else {
            return Err(ScenarioError::new(layer.faults));
        };
        let origin = Origin::File(&document, members.iter().any(has_B));
        layer.add_members(Context::top(origin), members);
        Ok(layer)
    }

    /// Each is `table.key=VALUE`, and came with `option`.
    pub fn from_overrides(option: Argument, overrides: &[String]) -> Self {
        let mut layer = Self::default();
        for text in overrides {
            let place = Place::Override(option, excerpt(text));
            if let Some((name, value)) = split_assignment(text) {
                let member = Member::new(name, Value::from_argument(value));
                layer.add_members(Context::top(Origin::Elsewhere(&place)), vec![member]);
            } else {
                let remedy = "write table.key=VALUE, as in population.agents=1e6";
                let fault = Fault::new("has no value", "there is no = in it", remedy);
                layer.faults.push(fault.about("the override", place));
            }
        }
        layer
    }

    pub fn from_values(members: Vec<Member>) -> Self {
        let mut layer = Self::default();
        layer.add_members(Context::top(Origin::Elsewhere(&Place::Built)), members);
        layer
    }

    /// A key of the scenario itself in its own spelling, or a sentence on why `name` is none.
    pub fn full_name(name: &str) -> Result<String, String> {
        let layer = Self::from_values(vec![Member::new(name, Value::Number("0".into()))]);
        if let Some(fault) = layer.faults.first() {
            return Err(fault.sentence());
        }
        if let Some((phase, keys)) = layer.phases.first_key_value()
            && let Some(address) = keys.assignments.keys().next()
        {
            return Ok(in_phase(phase, &address.to_string()));
        }
        match layer.assignments.iter().find(|(_, assignment)| assignment.key.scope != Scope::Study) {
            Some((address, Assignment { value: Value::Table(entries), .. })) => {
                Ok(format!("{address}.{}", quoted(&entries[0].name)))
            }
            Some((address, _)) => Ok(address.to_string()),
            None => Err(format!(
                "{} describes the sweep itself; vary a key of the game or its learners",
                excerpt(name)
            )),
        }
    }

    fn is_full(&self) -> bool {
        self.faults.len() > MOST_FAULTS
    }

    /// The members of the top level, of a case, of a phase or of a type.
    fn add_members(&mut self, context: Context, members: Vec<Member>) {
        for member in members.into_iter().map(Member::undotted) {
            if self.is_full() {
                return;
            }
            let is_cases = member.name.eq_ignore_ascii_case(CASES);
            match keys::table(&member.name).or(is_cases.then_some(CASES)) {
                Some(table) => self.add_table(context, table, member),
                None => self.add_loose(context, member),
            }
        }
    }

    fn add_table(&mut self, context: Context, table: &'static str, member: Member) {
        let (address, place) = (Address::new(context.owner, table), context.place(member.line));
        let is_nested = context.owner.is_some()
            || context.in_case && table == CASES
            || context.in_phase && table != TYPES;
        let fault = match (table, member.value) {
            (PHASES, _) if is_nested => {
                let remedy =
                    "move it to the top level; a type's own key in a phase is phases.NAME.types.TYPE.cost.R";
                Fault::new("cannot stand here", "it is inside a type or a phase", remedy)
            }
            (TYPES | CASES, _) if is_nested => Fault::new(
                "cannot stand here",
                "it is inside a type, a phase or a case",
                "move it to the top level",
            ),
            (TYPES | CASES | PHASES, Value::Table(named)) => {
                return named.into_iter().for_each(|member| self.add_named(context, table, member));
            }
            (_, Value::Table(members)) => {
                // An override of one key says nothing of where the others are.
                if context.document().is_some() {
                    self.headers.entry(address).or_insert(place);
                }
                return self.add_keys(context, table, members);
            }
            (TYPES | CASES | PHASES, _) => not_a_table(&format!("{table}.NAME")),
            _ => not_a_table(table),
        };
        self.faults.push(address.table_fault(fault, place));
        let lost = KEYS.iter().filter(|key| key.table() == table);
        self.spoiled.extend(lost.map(|key| Address::new(context.owner, key.path)));
    }

    /// One type, phase or case.
    fn add_named(&mut self, context: Context, table: &str, Member { name, line, value, .. }: Member) {
        let place = context.place(line);
        // One beyond the limit is kept, for which the whole scenario is then refused.
        let is_past_limit = match table {
            TYPES => self.types.len() > MOST_TYPES,
            PHASES => self.phases.len() as u64 > MOST_HORIZON_STEPS,
            _ => self.cases.len() > limits::CASES,
        };
        if is_past_limit || self.is_full() {
            return;
        }
        let fault = match (check_name(&name), value) {
            (Ok(()), Value::Table(members)) if table == TYPES => {
                return self.add_type(context, &name, place, members);
            }
            (Ok(()), Value::Table(members)) if table == PHASES => {
                return self.add_phase(context, name, place, members);
            }
            (Ok(()), Value::Table(members)) => return self.add_case(context, name, members),
            (Ok(()), _) => not_a_table(&format!("{table}.NAME")),
            (Err(fault), _) => fault,
        };
        self.lacks_a_type |= table == TYPES;
        self.faults.push(Address::shared(&format!("{table}.{}", quoted(&name))).table_fault(fault, place));
    }

    fn add_type(&mut self, context: Context, name: &str, place: Place, members: Vec<Member>) {
        if !self.types.iter().any(|known| known == name) {
            self.types.push(name.into());
            self.headers.insert(Address::new(Some(name), TYPES), place);
        }
        self.add_members(Context { owner: Some(name), ..context }, members);
    }

    fn add_phase(&mut self, context: Context, name: String, place: Place, members: Vec<Member>) {
        let phase = self.phases.entry(name.clone()).or_default();
        phase.headers.entry(Address::shared(PHASES)).or_insert(place);
        phase.add_members(Context { in_phase: true, ..context }, members);
        self.faults.extend(phase.faults.drain(..).map(|fault| fault_in_phase(&name, fault)));
    }

    fn add_case(&mut self, context: Context, name: String, members: Vec<Member>) {
        let index = self.cases.iter().position(|(known, _)| *known == name).unwrap_or_else(|| {
            self.cases.push((name, Self::default()));
            self.cases.len() - 1
        });
        let origin = context.document().map_or(context.origin, Origin::FileCase);
        self.cases[index].1.add_members(Context { in_case: true, ..Context::top(origin) }, members);
    }

    /// A member that is no known table: `title`, a key that only a type or a phase has, or a mistake.
    fn add_loose(&mut self, context: Context, member: Member) {
        let is_key = KEYS.iter().any(|key| key.name().eq_ignore_ascii_case(&member.name));
        match member.value {
            Value::Table(inner) if !is_key => {
                let (fault, meant) = hints::stray_table(&member.name);
                let address = Address::new(context.owner, &member.name);
                self.faults.push(address.table_fault(fault, context.place(member.line)));
                match meant {
                    Some(table) => self.add_keys(context, table, inner),
                    None => {
                        let lost = inner.iter().filter_map(|member| keys::spelled(&member.name));
                        self.spoiled.extend(lost.map(|key| Address::new(context.owner, key.path)));
                    }
                }
            }
            _ if context.owner.is_some() => self.add_keys(context, TYPES, vec![member]),
            _ => self.add_keys(context, if context.in_phase { PHASES } else { "" }, vec![member]),
        }
    }

    fn add_keys(&mut self, context: Context, table: &str, members: Vec<Member>) {
        let names: Vec<_> = members.iter().map(|member| member.name.clone()).collect();
        for Member { name, line, value, whole } in members {
            if self.is_full() {
                return;
            }
            let place = context.place(line);
            let (fault, meant) = match context.key(table, &name, &names) {
                Ok(key) => {
                    let assignment = Assignment::new(key, value, place.clone(), whole);
                    let Err(fault) = self.assign(context, assignment, line) else { continue };
                    (fault, None)
                }
                Err(stray) => stray,
            };
            let typed = if table.is_empty() { name } else { format!("{table}.{name}") };
            self.faults.push(Address::new(context.owner, &typed).fault(fault, place));
            self.spoiled.extend(meant.map(|key| Address::new(context.owner, key.path)));
        }
    }

    fn assign(&mut self, context: Context, assignment: Assignment, line: usize) -> Result<(), Fault> {
        let address = Address::new(context.owner, assignment.key.path);
        let earlier = self.assignments.get(&address);
        match context.document() {
            Some(_) if earlier.is_some() => {
                let cause = format!("{address} is already set, and letter case makes no difference");
                return Err(Fault::new("is given twice", cause, "remove one of the two"));
            }
            Some(document) if document.broken.contains(&line) => drop(self.spoiled.insert(address)),
            _ => drop(self.assignments.insert(address, assignment.after(earlier))),
        }
        Ok(())
    }
}

fn not_a_table(header: &str) -> Fault {
    let remedy = format!("write [{header}] once, in single brackets, and its keys on the lines below");
    Fault::new("is not a table", "it is a value or a list of tables", remedy)
}
