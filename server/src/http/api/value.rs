//! A parameter's value in an answer.

use firstout_logic::Value;
use serde::Serialize;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ArrayBuilder, Object, ObjectBuilder, OneOfBuilder, RefOr, Schema, Type},
};

#[derive(Serialize)]
pub struct ParameterValue(pub Value);

impl PartialSchema for ParameterValue {
    fn schema() -> RefOr<Schema> {
        let name = ObjectBuilder::new().schema_type(Type::String).description(Some("A named value, or a description."));
        let list = ArrayBuilder::new()
            .items(OneOfBuilder::new().item(String::schema()).item(u32::schema()))
            .description(Some("The names of options or alerts, or the numbers of bits from 1."));
        let meaning = "A discrete is 0 or 1, a time is in seconds, and an optional limit that is not set is null.";
        let forms = OneOfBuilder::new().item(f64::schema()).item(name).item(list).item(Object::with_type(Type::Null));
        forms.description(Some(meaning)).into()
    }
}

impl ToSchema for ParameterValue {}
