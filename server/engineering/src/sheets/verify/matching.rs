//! Finds the sheet's tags in the plant. A match that is not the same tag must be the only one, and is reported.

use firstout_logic::{BlockKind::*, Category, Engine, Plant, Slot, words};

use crate::sheets::{
    bench::{Bench, command},
    export,
    matrix::Cause,
    read::{tags, text::Words},
};

/// A tag as its runs of letters and of digits: `PT-0101a` and `PT101A` are both `PT 101 A`.
fn parts(tag: &str) -> String {
    let chars: Vec<char> = tag.chars().map(|c| c.to_ascii_uppercase()).collect();
    let runs =
        chars.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit() && a.is_alphanumeric() == b.is_alphanumeric());
    let runs = runs.filter(|run| run[0].is_alphanumeric()).map(String::from_iter);
    runs.map(|run| format!(" {}", run.parse::<u64>().map_or(run.clone(), |number| number.to_string())))
        .collect::<String>()
        + " "
}

struct Candidate<T> {
    item: T,
    name: String,
    parts: String,
    description: Words,
}

impl<T> Candidate<T> {
    fn new(item: T, name: &str, description: &str) -> Candidate<T> {
        Candidate { item, name: name.to_owned(), parts: parts(name), description: Words::of(description) }
    }
}

pub struct Matcher<'b> {
    plant: &'b Plant,
    engine: &'b Engine,
    inputs: Vec<Candidate<usize>>,
    outputs: Vec<Candidate<Slot>>,
    /// Every tag of the sheet. A block that is one of them cannot stand in for another.
    claimed: Vec<String>,
    pub notes: Vec<String>,
}

/// Finds the candidate with this tag. Failing that, it takes the only one that adds a prefix or a word to the tag, or
/// whose description mentions it.
fn find<'c, T>(candidates: &'c [Candidate<T>], tag: &str, claimed: &[String]) -> Option<&'c Candidate<T>> {
    let wanted = parts(tag);
    let only = |fits: &dyn Fn(&Candidate<T>) -> bool| {
        let mut found = candidates.iter().filter(|candidate| fits(candidate));
        found.next().filter(|_| found.next().is_none())
    };
    let is_free = |candidate: &Candidate<T>| !claimed.contains(&candidate.parts);
    // One more letter or number makes it another instrument.
    let adds_a_word = |rest: &str| rest.len() > 2 && rest.starts_with(char::is_alphabetic) && !rest.starts_with("A ");
    let mention = Words::of(tag).iter().collect::<Vec<_>>().join(" ");
    only(&|candidate| candidate.name.eq_ignore_ascii_case(tag))
        .or_else(|| only(&|candidate| candidate.parts == wanted))
        .or_else(|| only(&|other| is_free(other) && (other.parts.ends_with(&wanted) || wanted.ends_with(&other.parts))))
        .or_else(|| only(&|other| is_free(other) && other.parts.strip_prefix(&wanted).is_some_and(adds_a_word)))
        .or_else(|| only(&|other| is_free(other) && tags::looks_like_tag(tag) && other.description.has(&mention)))
}

fn missing<T>(candidates: &[Candidate<T>], noun: &str, tag: &str) -> String {
    let near = words::closest(tag, candidates.iter().take(2000).map(|candidate| &candidate.name));
    format!("the plant has no {noun} {tag}{}", near.map(|near| format!("; the nearest is {near}")).unwrap_or_default())
}

impl<'b> Matcher<'b> {
    pub fn new<'t>(bench: &'b Bench, engine: &'b Engine, sheet_tags: impl Iterator<Item = &'t String>) -> Matcher<'b> {
        let plant = &*bench.plant;
        let inputs = bench
            .inputs
            .iter()
            .enumerate()
            .map(|(index, input)| Candidate::new(index, &input.name, &plant.parameter(input.slot).subject()));
        let outputs = export::outputs(plant)
            .into_iter()
            .map(|(name, output)| Candidate::new(output.slot(), &name, &output.subject()));
        Matcher {
            plant,
            engine,
            inputs: inputs.collect(),
            outputs: outputs.collect(),
            claimed: sheet_tags.map(|tag| parts(tag)).collect(),
            notes: Vec::new(),
        }
    }

    fn note(&mut self, tag: &str, names: Vec<String>) {
        let note = format!("The sheet's {tag} is taken to be the plant's {}", words::list(&names, "and"));
        if names.iter().any(|name| parts(name) != parts(tag)) && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// The bench's input for each of the cause's sensors.
    pub fn sensors(&mut self, cause: &Cause) -> Result<Vec<usize>, String> {
        let found: Vec<_> = cause
            .sensors
            .iter()
            .map(|tag| find(&self.inputs, tag, &self.claimed).map(|input| (input.item, input.name.clone())))
            .collect();
        let Some(lost) = found.iter().position(Option::is_none) else {
            let found: Vec<(usize, String)> = found.into_iter().flatten().collect();
            cause.sensors.iter().zip(&found).for_each(|(tag, (_, name))| self.note(tag, vec![name.clone()]));
            return Ok(found.into_iter().map(|(input, _)| input).collect());
        };
        // The plant may number a group where the sheet letters it, or give the group's tag to the voter.
        let stem = parts(&cause.tag);
        let is_member = |input: &&Candidate<usize>| input.parts.strip_prefix(&stem).is_some_and(|rest| rest.len() == 2);
        let voter = self
            .plant
            .blocks()
            .iter()
            .find(|block| block.kind.category == Category::Voter && parts(&block.tag) == stem);
        let wired = voter.into_iter().flat_map(|voter| voter.members(0).filter_map(|n| voter.signal(0, n)?.wire()));
        let wired: Vec<&str> = wired.map(|source| self.plant.parameter(source).block().tag.as_str()).collect();
        let groups = [
            self.inputs.iter().filter(is_member).collect::<Vec<_>>(),
            self.inputs.iter().filter(|input| wired.contains(&input.name.as_str())).collect(),
        ];
        let group =
            groups.into_iter().find(|group| group.len() == cause.sensors.len() && found.iter().all(Option::is_none));
        let group = group.ok_or_else(|| missing(&self.inputs, "input", &cause.sensors[lost]))?;
        let (inputs, names) = group.into_iter().map(|input| (input.item, input.name.clone())).unzip();
        self.note(&cause.tag, names);
        Ok(inputs)
    }

    /// The outputs that an effect's tag stands for: an LSDO, or those behind the block that has the tag.
    pub fn outputs(&mut self, tag: &str) -> Result<Vec<Slot>, String> {
        let named = self
            .plant
            .blocks()
            .iter()
            .find(|block| parts(&block.tag) == parts(tag) && matches!(block.kind.id, Lseffect | Edc | Dcc));
        let is_behind = |output: &&Candidate<Slot>| {
            let own = self.plant.parameter(output.item);
            named.is_some_and(|named| command(self.engine, own).unwrap_or(own).block().id == named.id)
        };
        let mut found: Vec<&Candidate<Slot>> = self.outputs.iter().filter(is_behind).collect();
        if found.is_empty() {
            found.push(find(&self.outputs, tag, &self.claimed).ok_or_else(|| missing(&self.outputs, "output", tag))?);
        }
        let (slots, names) = found.into_iter().map(|output| (output.item, output.name.clone())).unzip();
        self.note(tag, names);
        Ok(slots)
    }
}
