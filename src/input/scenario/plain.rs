//! How each kind of value that is not a matrix is read, and written back.

use super::address::quoted;
use super::settings::{Start, Tracked};
use super::sizes::{PopulationSizes, parse_sizes};
use super::spelling::{listed, suggestion};
use crate::base::{ByRound, Fault, Named, excerpt};
use crate::input::limits;
use crate::input::number::{self, count_text};
use crate::input::syntax::{Member, Value};
use crate::learn::{ActorKind, CriticKind, Form, Sees};
use crate::sim::{Arithmetic, Damping, Method};
use strum::VariantArray;

/// What a number may be.
#[derive(Debug, Clone, Copy)]
pub enum Range {
    Any,
    NotNegative,
    Positive,
    Share,
    PositiveShare,
    /// The least and the most.
    Whole(u64, u64),
}

pub trait Plain {
    fn read(value: &Value, range: Range) -> Result<Self, Fault>
    where
        Self: Sized;

    /// In TOML, such that it reads back to the same bits; `None` if it is unset.
    fn text(&self) -> Option<String>;
}

/// A place that holds a plain value of any kind.
pub trait Slot: Plain {
    fn fill(&mut self, value: &Value, range: Range) -> Result<(), Fault>;
}

impl<T: Plain> Slot for T {
    fn fill(&mut self, value: &Value, range: Range) -> Result<(), Fault> {
        *self = T::read(value, range)?;
        Ok(())
    }
}

fn is_word(value: &Value, word: &str) -> bool {
    value.word().is_ok_and(|text| text.trim().eq_ignore_ascii_case(word))
}

/// Whether the value takes an optional key away again.
pub fn unsets(value: &Value) -> bool {
    is_word(value, "none")
}

fn or_word(word: &str) -> impl Fn(Fault) -> Fault {
    move |fault| Fault { remedy: fault.remedy.then(format!(", or {word:?}")), ..fault }
}

impl<T: Plain> Plain for Option<T> {
    fn read(value: &Value, range: Range) -> Result<Self, Fault> {
        if unsets(value) { Ok(None) } else { T::read(value, range).map(Some) }
    }

    fn text(&self) -> Option<String> {
        self.as_ref()?.text()
    }
}

impl Plain for u64 {
    fn read(value: &Value, range: Range) -> Result<Self, Fault> {
        let (least, most) = if let Range::Whole(least, most) = range { (least, most) } else { (0, u64::MAX) };
        let text = value.word()?;
        let problem = match (number::whole(text), number::float(text)) {
            (Some(count), _) if (least..=most).contains(&count) => return Ok(count),
            (Some(_), _) => "is out of range",
            (None, Some(real)) if real < 0.0 || real >= most as f64 => "is out of range",
            (None, _) => "is not a whole number",
        };
        let remedy = format!("use a whole number from {least} to {}", count_text(most));
        Err(Fault::new(problem, format!("it is `{}`", excerpt(text)), remedy))
    }

    fn text(&self) -> Option<String> {
        Some(self.to_string())
    }
}

impl Plain for f64 {
    fn read(value: &Value, range: Range) -> Result<Self, Fault> {
        let real = number::real(value.word()?)?;
        let remedy = match range {
            Range::NotNegative if real < 0.0 => "use 0 or more",
            Range::Positive if real <= 0.0 => "use a number above 0",
            Range::Share if !(0.0..=1.0).contains(&real) => "use a number from 0 to 1",
            Range::PositiveShare if real <= 0.0 || real > 1.0 => "use a number above 0 and at most 1",
            _ => return Ok(real),
        };
        Err(Fault::new("is out of range", format!("it is {real:?}"), remedy))
    }

    fn text(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }
}

/// The title.
impl Plain for String {
    fn read(value: &Value, _: Range) -> Result<Self, Fault> {
        let title = value.word()?;
        if title.chars().nth(limits::TITLE_CHARACTERS).is_some() {
            let cause = format!("it has more than {} characters", limits::TITLE_CHARACTERS);
            return Err(Fault::new("is too long", cause, "move the rest into comments"));
        }
        Ok(title.to_owned())
    }

    fn text(&self) -> Option<String> {
        Some(toml::Value::from(self.as_str()).to_string())
    }
}

fn keyword<T: Copy>(value: &Value, choices: &[T], name: fn(T) -> &'static str) -> Result<T, Fault> {
    let word = value.word()?.trim();
    choices.iter().copied().find(|&choice| name(choice).eq_ignore_ascii_case(word)).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&choice| name(choice)).collect();
        let cause = format!("it is \"{}\", but the choices are {}", excerpt(word), listed(&names));
        Fault::new("is not a known choice", cause, suggestion(word, &names))
    })
}

macro_rules! keywords {
    ($($kind:ty),*) => {$(
        impl Plain for $kind {
            fn read(value: &Value, _: Range) -> Result<Self, Fault> {
                keyword(value, Self::VARIANTS, Self::name)
            }

            fn text(&self) -> Option<String> {
                Some(format!("{:?}", self.name()))
            }
        }
    )*};
}
keywords!(Start, Sees, Method, CriticKind, ActorKind, Form, Arithmetic);

impl Plain for bool {
    fn read(value: &Value, _: Range) -> Result<Self, Fault> {
        keyword(value, &[true, false], |flag| if flag { "true" } else { "false" })
    }

    fn text(&self) -> Option<String> {
        Some(self.to_string())
    }
}

impl<T: Plain> Plain for ByRound<T> {
    fn read(value: &Value, range: Range) -> Result<Self, Fault> {
        let Value::List(items) = value else { return Ok(Self(vec![T::read(value, range)?])) };
        if items.is_empty() || items.len() > limits::LISTED_ROUNDS {
            let remedy =
                format!("list 1 to {}; the last value serves all later rounds", limits::LISTED_ROUNDS);
            return Err(Fault::new(
                "has the wrong length",
                format!("it lists {} rounds", items.len()),
                remedy,
            ));
        }
        let read = |(item, round)| T::read(item, range).map_err(|why| why.within(format!("round {round}")));
        items.iter().zip(1..).map(read).collect::<Result<_, _>>().map(Self)
    }

    fn text(&self) -> Option<String> {
        let items: Vec<_> = self.0.iter().filter_map(T::text).collect();
        Some(if let [only] = &items[..] { only.clone() } else { format!("[{}]", items.join(", ")) })
    }
}

impl Plain for Damping {
    fn read(value: &Value, range: Range) -> Result<Self, Fault> {
        if is_word(value, "fictitious") {
            return Ok(Self::Fictitious);
        }
        ByRound::read(value, range).map(Self::ByRound).map_err(or_word("fictitious"))
    }

    fn text(&self) -> Option<String> {
        match self {
            Self::ByRound(shares) => shares.text(),
            Self::Fictitious => Some("\"fictitious\"".into()),
        }
    }
}

impl Plain for Tracked {
    fn read(value: &Value, range: Range) -> Result<Self, Fault> {
        if is_word(value, "all") {
            return Ok(Self::All);
        }
        u64::read(value, range).map(Self::First).map_err(or_word("all"))
    }

    fn text(&self) -> Option<String> {
        match self {
            Self::All => Some("\"all\"".into()),
            Self::First(count) => count.text(),
        }
    }
}

impl Plain for PopulationSizes {
    fn read(value: &Value, _: Range) -> Result<Self, Fault> {
        let list = match value {
            Value::List(items) => items.iter().map(Value::word).collect::<Result<Vec<_>, _>>()?.join(","),
            single => single.word()?.to_owned(),
        };
        let remedy = "write it as [2, 8, 1e6], or as \"4..4096\" for doublings";
        let sizes = parse_sizes(&list).map_err(|cause| Fault::new("cannot be read", cause, remedy))?;
        if sizes.sizes.contains(&1) {
            return Err(Fault::new("holds 1", "a gap needs others to deviate from", "start at 2 agents"));
        }
        Ok(sizes)
    }

    fn text(&self) -> Option<String> {
        Some(format!("{:?}", self.sizes))
    }
}

/// The weight of each named type's mean.
#[derive(Debug, Clone)]
pub struct Weights(pub Vec<(String, f64)>);

impl Plain for Weights {
    fn read(value: &Value, range: Range) -> Result<Self, Fault> {
        let Value::Table(members) = value else {
            let remedy = "name the types, as in weights = { major = 0.5, minor = 0.5 }";
            return Err(Fault::new("has the wrong type", "it is not a table", remedy));
        };
        let read = |Member { name, value, .. }: &Member| match f64::read(value, range) {
            Ok(weight) => Ok((name.clone(), weight)),
            Err(why) => Err(why.within(excerpt(name))),
        };
        members.iter().map(read).collect::<Result<_, _>>().map(Self)
    }

    fn text(&self) -> Option<String> {
        let pairs: Vec<_> =
            self.0.iter().map(|(name, weight)| format!("{} = {weight:?}", quoted(name))).collect();
        Some(format!("{{ {} }}", pairs.join(", ")))
    }
}
