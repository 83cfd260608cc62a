//! LSAVTR and LSDVTR: M-out-of-N voters.
//!
//! The two differ only in how an input casts its vote. Bypassed inputs do not vote; Bad ones vote as `STATUS_OPT`
//! says. A restart leaves the output de-energised, with no bypass, and in negative logic a trip skips its delay until
//! the vote, and the inputs that carry it, have been Normal and Good once.

pub mod analog;
mod bypass;
pub mod discrete;

use super::{
    EdgeInput, EdgeWatch, Io, LossOutcome, ReadBlock, Refusal, Rules, TripPath, View,
    common::{self, Delay, LogicType, SHIFT_SECONDS},
};
use crate::{
    Bits, EventKind, Kind, Millis, Operation,
    Priority::{Low, Medium},
    Remark, Status, Tone, Trip, Warning,
    memory::Datum,
    param::{
        DELAY_FLAG, HIDDEN, INPUT, Key, Named, OUTPUT, Options, SETTING, Text, Whole,
        meaning::{BAD, EARLY_WARNING, OVERRIDE, REPEATS_STATE, TRIP, WAITING, WARNING},
        named, parameters,
    },
    problem::Problems,
    why::Needs,
};

pub const INPUTS: usize = 0;
const MAX_INPUTS: u16 = 16;

named! {
    pub enum StatusOption {
        VoteToTrip = "Vote to Trip if Bad",
        WillNotVote = "Will Not Vote if Bad",
        AlwaysUse = "Always Use Value",
    }
    pub enum BypassOption { LowersVotes = "A bypass lowers the number to trip" }
    pub enum State {
        Tripped = "Tripped" => TRIP,
        Normal = "Normal",
        TripDelayed = "Trip Delayed" => WARNING,
        NormalDelayed = "Normal Delayed" => WAITING,
    }
    pub enum Alert {
        Trip = "Trip" => REPEATS_STATE,
        PreTrip = "Pre-Trip" => EARLY_WARNING.alarm(Medium, "pre-trip"),
        Bypass = "Bypass" => OVERRIDE,
        BypassedInputTripped = "Bypassed Input Tripped" => WARNING.alarm(Medium, "a bypassed input calls for a trip"),
        Deviation = "Deviation" => WARNING.alarm(Low, "its inputs disagree"),
        InputBad = "Input Bad" => BAD,
        TripInhibited = "Trip Inhibited" => OVERRIDE.alarm(Medium, "cannot trip"),
        Reminder = "Reminder" => WARNING.alarm(Low, "its force or bypass is about to end"),
    }
}

parameters! {
    /// How many votes trip the output.
    NUM_TO_TRIP: Whole = SETTING.within(&[(1, MAX_INPUTS)]).or(1.0);
    /// Negative: 0 is tripped. Positive: 1 is tripped. For discrete inputs and the outputs alike.
    LOGIC_TYPE: LogicType = SETTING.identity();
    /// What the input is called.
    DESC_IN[INPUTS]: Text = SETTING;
    /// How an input with Bad status votes.
    STATUS_OPT: StatusOption = SETTING;
    /// How long the vote must call for a trip.
    TRIP_DELAY: Millis = SETTING;
    /// How long the vote must be normal before the output returns.
    NORMAL_DELAY: Millis = SETTING;
    /// With the option, a bypassed 2oo3 is 1oo2 and not 2oo2.
    BYPASS_OPTS: Options<BypassOption> = SETTING;
    /// Allows a bypass. Withdrawing it removes the bypass.
    BYPASS_PERMIT: bool = INPUT.by(Operation::OverridePermit);
    /// Takes the input out of the vote. One at a time.
    BYPASS[INPUTS]: bool = INPUT.by(Operation::Bypass);
    /// How long a bypass lasts.
    BYPASS_TIMEOUT: Millis = SETTING.or(SHIFT_SECONDS);
    /// The Reminder alert shows once less than this is left of a bypass.
    REMINDER_TIME: Millis = SETTING.or(900.0);
    /// Its rising edge holds the output Normal for `STARTUP_TIME`, or until it falls.
    STARTUP: bool = INPUT.by(Operation::Bypass).commanded_as("start-up bypass");
    /// How long the start-up bypass lasts.
    STARTUP_TIME: Millis = SETTING;
    /// The output. Good while enough Good inputs remain to trip it.
    OUT_D: bool = OUTPUT;
    /// Where the output stands.
    STATE: State = OUTPUT.state().or_else("Tripped; Normal in positive logic");
    /// The inputs that vote to trip.
    TRIP_VOTES: Bits = OUTPUT.counting(INPUTS);
    /// How many votes trip the output now.
    VOTES_NEEDED: Whole = OUTPUT;
    /// How many inputs can vote now.
    VOTERS: Whole = OUTPUT;
    /// What is left of the trip delay or the normal delay.
    DELAY_TIMER: Millis = OUTPUT;
    /// What is left of the bypass.
    BYPASS_TIMER: Millis = OUTPUT;
    /// What is left of the start-up bypass.
    STARTUP_TIMER: Millis = OUTPUT;
    /// What needs attention.
    VOTER_ALERTS: Options<Alert> = OUTPUT;
    /// A delay is running.
    DELAYING: bool = DELAY_FLAG;
    /// The vote has been Normal and Good since the start.
    SEEN_NORMAL: bool = HIDDEN;
    /// The inputs that have been Normal and Good since the start.
    PROVEN: Bits = HIDDEN;
    /// The inputs that were bypassed in the last scan.
    BYPASSED: Bits = HIDDEN;
    /// The wired bypasses that have timed out, and whose wires have stayed on since.
    BYPASS_SPENT: Bits = HIDDEN;
    /// `STARTUP` has been 0, so its next 1 is a rising edge.
    STARTUP_ARMED: bool = HIDDEN;
    /// Remembers what last changed upstream of a wired `STARTUP`.
    STARTUP_WATCH: EdgeWatch = HIDDEN;
}

const DELAY: Delay = Delay { timer: DELAY_TIMER, running: DELAYING };

/// What differs between the two voters.
pub(crate) trait VoterInputs: Sync {
    fn key(&self, n: u16) -> Key;

    /// The inputs whose value calls for a trip, whatever their status.
    fn calling(&self, io: &mut Io) -> Bits;

    /// What it takes for `enough` of the Good inputs in `votes` to withdraw their votes.
    fn withdraw(&self, block: &View, votes: Bits, enough: usize, vote: Option<&str>, needs: &mut Needs);

    /// What input `n`, which is Bad, is already known to need besides its signal.
    fn once_good(&self, _block: &View, _n: u16, _needs: &mut Needs) {}

    /// Runs the pre-trip and the deviation check, and says whether each is active.
    fn watch(&self, _io: &mut Io, _rule: &Vote) -> (bool, bool) {
        (false, false)
    }

    /// The inputs that vote for the pre-trip.
    fn early_votes(&self, _block: &View) -> Bits {
        Bits::NONE
    }

    /// Words the limit as " above 2950". It is empty for a voter without one.
    fn limit(&self, _block: &View) -> String {
        String::new()
    }

    /// Whether the output falls when an input rises.
    fn inverts(&self, _block: &View) -> bool {
        false
    }

    /// Whether the value that an input has after a lost signal is a vote to trip.
    fn votes(&self, _block: &View, _value: Option<bool>) -> bool {
        false
    }

    fn errors(&self, _block: &View, _problems: &mut Problems) {}

    fn warnings(&self, _block: &View, _problems: &mut Problems) {}
}

/// The vote in force in one scan.
pub(crate) struct Vote {
    bad: Bits,
    /// These inputs are not bypassed.
    in_service: Bits,
    on_bad: StatusOption,
    needed: u16,
    starting_up: bool,
}

impl Vote {
    /// What these inputs would vote, bypassed or not.
    fn ballots(&self, calling: Bits) -> Bits {
        match self.on_bad {
            StatusOption::VoteToTrip => calling | self.bad,
            StatusOption::WillNotVote => calling - self.bad,
            StatusOption::AlwaysUse => calling,
        }
    }

    fn votes(&self, calling: Bits) -> Bits {
        self.ballots(calling) & self.in_service
    }

    fn carries(&self, votes: Bits) -> bool {
        votes.count() >= self.needed && !self.starting_up
    }

    /// A bypass is somebody's decision and not a lost signal, so it alone never turns the output Bad.
    fn status(&self) -> Status {
        let lost = self.in_service & self.bad;
        Status::bad_if(lost.any() && (self.in_service - lost).count() < self.needed)
    }
}

pub(crate) struct Voter<I>(I);

impl<I: VoterInputs> Voter<I> {
    fn bad(&self, block: &impl ReadBlock) -> Bits {
        block.members_where(INPUTS, |n| !block.memory().status(block.block().slot(self.0.key(n))).is_good())
    }
}

/// Moves the output through its delays, and says whether it is tripped.
fn step_output(io: &mut Io, rule: &Vote, votes: Bits) -> bool {
    let (logic, demand) = (io.get(LOGIC_TYPE), rule.carries(votes));
    let was_tripped = matches!(io.get(STATE), State::Tripped | State::NormalDelayed);
    let may_wait = logic == LogicType::Positive || (io.get(SEEN_NORMAL) && !rule.carries(votes - io.get(PROVEN)));
    let delay = match demand {
        _ if rule.starting_up => Millis::ZERO,
        true if !may_wait => Millis::ZERO,
        true => io.get(TRIP_DELAY),
        false => io.get(NORMAL_DELAY),
    };
    let tripped = DELAY.follow(io, was_tripped, demand, delay);
    if votes.count() < rule.needed && rule.status().is_good() && (rule.in_service - rule.bad).any() {
        io.set(SEEN_NORMAL, true);
    }
    let state = match (tripped, demand) {
        (true, true) => State::Tripped,
        (true, false) => State::NormalDelayed,
        (false, true) => State::TripDelayed,
        (false, false) => State::Normal,
    };
    io.set(STATE, state);
    io.set_with(OUT_D, logic.level(tripped), rule.status());

    // A start that finds the vote healthy is not reported.
    let is_news = if io.is_first_scan { tripped && demand } else { tripped != was_tripped };
    if is_news {
        let news = if tripped { format!("tripped by {}", io.block.labels(INPUTS, votes)) } else { "normal".into() };
        io.report_change(EventKind::State, OUT_D, logic.level(!tripped), format!("{}: {news}", io.block.title()));
    }
    tripped
}

impl<I: VoterInputs> Rules for Voter<I> {
    fn step(&self, io: &mut Io) {
        let bypass::Bypasses { inputs: bypassed, reminder, starting_up } = bypass::step(io);
        let lowered = if io.get(BYPASS_OPTS).has(BypassOption::LowersVotes) { bypassed.count() } else { 0 };
        let rule = Vote {
            bad: self.bad(io),
            in_service: io.members_where(INPUTS, |n| !bypassed.contains(n)),
            on_bad: io.get(STATUS_OPT),
            needed: io.get(NUM_TO_TRIP).saturating_sub(lowered).max(1),
            starting_up,
        };
        let calling = self.0.calling(io);
        let votes = rule.votes(calling);
        let voters = rule.votes(rule.in_service).count();
        io.set(PROVEN, io.get(PROVEN) | ((rule.in_service | bypassed) - calling - rule.bad));
        io.set(TRIP_VOTES, votes);
        io.set(VOTES_NEEDED, rule.needed);
        io.set(VOTERS, voters);

        let (pre_trip, deviation) = self.0.watch(io, &rule);
        let tripped = step_output(io, &rule, votes);
        let alerts = [
            (Alert::Trip, tripped),
            (Alert::PreTrip, pre_trip),
            (Alert::Bypass, bypassed.any() || starting_up),
            (Alert::BypassedInputTripped, (rule.ballots(calling) & bypassed).any()),
            (Alert::Deviation, deviation),
            (Alert::InputBad, rule.bad.any()),
            (Alert::TripInhibited, starting_up || voters < rule.needed),
            (Alert::Reminder, reminder),
        ];
        let reported =
            [Alert::BypassedInputTripped, Alert::Deviation, Alert::InputBad, Alert::TripInhibited, Alert::Reminder];
        common::set_alerts(io, VOTER_ALERTS, Options::of(alerts), &reported);
    }

    fn complete(&self, io: &mut Io) {
        if io.get(LOGIC_TYPE) == LogicType::Positive {
            io.overwrite(STATE, State::Normal);
        }
        // A wire that is on from the start makes no edge, but a write always does.
        io.set(STARTUP_ARMED, !io.is_wired(STARTUP));
    }

    fn check_write(&self, block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
        bypass::check_write(block, key, value)
    }

    fn time_left(&self, block: &View, key: Key) -> Option<Millis> {
        BYPASS.number_of(key).map(|_| block.get(BYPASS_TIMER)).or((key == STARTUP.0).then(|| block.get(STARTUP_TIMER)))
    }

    fn edge_inputs(&self, _block: &View) -> Vec<EdgeInput> {
        vec![EdgeInput::new(STARTUP, STARTUP_WATCH)]
    }

    fn input_state(&self, block: &View, n: u16) -> Option<Remark> {
        Some(if block.is_on(BYPASS.n(n)) {
            Remark::new(Tone::Override, "Bypassed")
        } else if block.get(TRIP_VOTES).contains(n) {
            Remark::new(Tone::Trip, "Votes to trip")
        } else if self.0.early_votes(block).contains(n) {
            Remark::of(Alert::PreTrip)
        } else {
            Remark::of(State::Normal)
        })
    }

    fn trip(&self, block: &View, key: Key) -> Option<Trip> {
        let (is_tripped, causes) =
            (matches!(block.get(STATE), State::Tripped | State::NormalDelayed), block.get(TRIP_VOTES));
        (key == OUT_D.0 && is_tripped).then_some(Trip { first_out: Bits::NONE, causes, is_news: causes.any() })
    }

    fn suspects(&self, block: &View, alert: &str) -> Vec<Key> {
        let early = self.0.early_votes(block);
        if alert == Alert::PreTrip.name() && (early - self.bad(block)).is_empty() {
            return early.iter().map(|n| self.0.key(n)).collect();
        }
        Vec::from_iter((alert == Alert::TripInhibited.name()).then_some(OUT_D.0))
    }

    fn reasons(&self, block: &View, _key: Key) -> Vec<Key> {
        let votes = block.get(TRIP_VOTES);
        block.block.members(INPUTS).filter(|n| votes.is_empty() || votes.contains(*n)).map(|n| self.0.key(n)).collect()
    }

    fn reading(&self, block: &View, key: Key) -> Option<String> {
        let vote = format!("{}, {}oo{}", block.get(STATE).name(), block.get(VOTES_NEEDED), block.get(VOTERS));
        (block.block.at(key).row().kind == Kind::Flag).then(|| vote + &self.0.limit(block))
    }

    fn outputs(&self, _block: &View) -> Vec<Key> {
        vec![OUT_D.0]
    }

    fn normal_level(&self, block: &View) -> Option<bool> {
        Some(block.get(LOGIC_TYPE).level(false))
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        if key != OUT_D.0 || level != block.get(LOGIC_TYPE).level(false) || block.get(STATE) == State::Normal {
            return;
        }
        let (votes, needed) = (block.get(TRIP_VOTES), block.get(VOTES_NEEDED));
        let lost = votes & self.bad(block);
        let excess = (votes.count() + 1).saturating_sub(needed);
        let from_good = excess.min((votes - lost).count());
        let vote = (block.block.size(INPUTS) > 1).then(|| format!("{needed}oo{}", block.get(VOTERS)));
        if from_good > 0 {
            self.0.withdraw(block, votes - lost, from_good.into(), vote.as_deref(), needs);
            (votes - lost).iter().for_each(|n| needs.good_at(block.block.slot(self.0.key(n))));
        }
        for n in lost.iter().take((excess - from_good).into()) {
            self.0.once_good(block, n, needs);
            needs.good_at(block.block.slot(self.0.key(n)));
        }
        if block.get(STATE) != State::TripDelayed {
            needs.wait(NORMAL_DELAY, (excess == 0).then_some(DELAY_TIMER), "returns to Normal");
        }
    }

    fn needs_for_good(&self, block: &View, _key: Key, needs: &mut Needs) {
        let in_the_way = if block.status(OUT_D).is_good() { Bits::NONE } else { self.bad(block) - block.get(BYPASSED) };
        in_the_way.iter().for_each(|n| needs.good_at(block.block.slot(self.0.key(n))));
    }

    fn errors(&self, block: &View, problems: &mut Problems) {
        let (needed, size) = (block.get(NUM_TO_TRIP), block.block.size(INPUTS));
        if needed > size {
            let message =
                format!("{} is {needed}, more than its {size} inputs, so it could never trip", block.path(NUM_TO_TRIP));
            problems.error(block.span(NUM_TO_TRIP), message);
        }
        self.0.errors(block, problems);
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        let config = block.block;
        for key in config.members(INPUTS).map(|n| self.0.key(n)).filter(|key| !config.given.contains_key(key)) {
            problems.warn(
                Warning::NotWired,
                config.span.clone(),
                format!("{} is not wired, so it is always Bad", config.at(key)),
            );
        }
        if block.get(LOGIC_TYPE) == LogicType::Positive && !block.is_given(STATUS_OPT) {
            let message = format!(
                "{} energises to trip, and by default a lost input votes to trip; set STATUS_OPT to say what you mean",
                config.tag
            );
            problems.warn(Warning::LostInputVotes, block.span(LOGIC_TYPE), message);
        }
        if block.is_wired(STARTUP) && block.get(STARTUP_TIME).is_zero() {
            problems.warn(
                Warning::DoesNothing,
                block.span(STARTUP),
                format!("{} does nothing while STARTUP_TIME is 0", block.path(STARTUP)),
            );
        }
        self.0.warnings(block, problems);
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        block
            .block
            .members(INPUTS)
            .map(|n| TripPath::new(self.0.key(n), OUT_D.0).inverting_if(self.0.inverts(block)))
            .collect()
    }

    fn when_lost(&self, block: &View, input: LossOutcome) -> LossOutcome {
        let votes = match block.get(STATUS_OPT) {
            StatusOption::VoteToTrip if input.bad => true,
            StatusOption::WillNotVote if input.bad => false,
            _ => self.0.votes(block, input.value),
        };
        if votes {
            LossOutcome::tripped_to(block.get(LOGIC_TYPE).tripped(), input.bad)
        } else {
            LossOutcome { bad: input.bad, ..LossOutcome::HELD }
        }
    }
}
