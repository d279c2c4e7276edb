//! Constructors of `data` types, and the data that stands for them.

use std::sync::Arc;

use ambit_base::value::{Step, Str, Value};

use super::Ty;

#[derive(Debug)]
pub struct Constructor {
    pub name: Str,
    /// The `data` type that it belongs to.
    pub owner: Str,
    /// The parameters of that type, which `fields` may mention.
    pub parameters: Arc<[Str]>,
    /// One for each field if it is declared with record syntax, else none.
    pub labels: Vec<Str>,
    pub fields: Vec<Ty>,
    /// Whether it is to its type what `Cons` is to `data List a = Nil | Cons a (List a)`.
    pub is_cell: bool,
}

impl Constructor {
    /// The types of the fields, where the owner is applied to `arguments`.
    pub fn field_types(&self, arguments: &[Ty]) -> Vec<Ty> {
        self.fields.iter().map(|ty| ty.substitute(&self.parameters, arguments)).collect()
    }

    /// The constructor applied to one value for each field.
    pub fn build(&self, fields: impl IntoIterator<Item = Value>) -> Value {
        let mut fields = fields.into_iter();
        let payload = match self.fields.len() {
            0 => return Value::Str(self.name.clone()),
            _ if !self.labels.is_empty() => Value::Map(self.labels.iter().cloned().zip(fields).collect()),
            1 => fields.next().filter(|field| !field.is_absent()).unwrap_or(Value::Null),
            _ => fields.collect(),
        };
        Value::Map([(self.name.clone(), payload)].into_iter().collect())
    }

    /// The name of the constructor that `value` would be made with.
    pub fn name_in(value: &Value) -> Option<&str> {
        match value {
            Value::Map(map) if map.len() == 1 => Some(&map.names()[0]),
            _ => value.as_str(),
        }
    }

    /// Whether `value` is made with this constructor, and has room for its fields.
    pub fn matches(&self, value: &Value) -> bool {
        Self::name_in(value) == Some(&self.name)
            && match self.fields.len() {
                0 => value.as_str().is_some(),
                _ if !self.labels.is_empty() => value.field(&self.name).as_map().is_some(),
                1 => value.as_map().is_some(),
                count => value.field(&self.name).items().len() == count,
            }
    }

    /// One field of a value that [`matches`](Self::matches).
    pub fn field<'a>(&self, value: &'a Value, index: usize) -> &'a Value {
        let payload = value.field(&self.name);
        self.step_in_payload(index).map_or(payload, |step| payload.step(&step))
    }

    /// The way from such a value to one of its fields.
    pub fn steps(&self, index: usize) -> impl DoubleEndedIterator<Item = Step> + use<> {
        [Step::Field(self.name.clone())].into_iter().chain(self.step_in_payload(index))
    }

    fn step_in_payload(&self, index: usize) -> Option<Step> {
        match self.labels.get(index) {
            Some(label) => Some(Step::Field(label.clone())),
            None => (self.fields.len() > 1).then_some(Step::Index(index)),
        }
    }
}
