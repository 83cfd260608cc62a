use super::rig::*;
use crate::Severity::{Error, Warning};
use crate::*;

fn reads(config: &Config) -> Vec<(Table, u16, u16)> {
    check(config).buses[0].reads.iter().map(|read| (read.table, read.address, read.count)).collect()
}

fn findings(config: &Config) -> Vec<(Severity, Subject, &'static str)> {
    check(config).findings.iter().map(|finding| (finding.severity, finding.subject, finding.key)).collect()
}

#[test]
fn only_adjacent_addresses_merge_unless_a_gap_is_allowed_and_the_profile_has_it() {
    let mut config = bare_plant(19_200, 1);
    [5, 0, 1, 1, 3].into_iter().for_each(|address| add_input(&mut config, 0, Table::Coil, address, 1));
    add_output(&mut config, 0, 6);
    assert_eq!(reads(&config), [(Table::Coil, 0, 2), (Table::Coil, 3, 1), (Table::Coil, 5, 2)]);
    config.devices[0].merge_gap = 1;
    assert_eq!(reads(&config), [(Table::Coil, 0, 7)]);
    config.devices[0].profile = Profile::parse("description = ''\nmap.coils = [[0, 3], [5, 6]]").ok();
    assert_eq!(reads(&config), [(Table::Coil, 0, 4), (Table::Coil, 5, 2)]);
}

#[test]
fn reads_keep_to_the_protocols_limits_and_never_split_a_pair() {
    let mut config = bare_plant(115_200, 1);
    (0..2001).for_each(|address| add_input(&mut config, 0, Table::DiscreteInput, address, 1));
    (0..126).for_each(|address| add_input(&mut config, 0, Table::HoldingRegister, address, 1));
    (0..63).for_each(|pair| add_input(&mut config, 0, Table::InputRegister, 2 * pair, 2));
    let spans: Vec<_> = reads(&config).into_iter().map(|(_, address, count)| (address, count)).collect();
    assert_eq!(spans, [(0, 2000), (2000, 1), (0, 125), (125, 1), (0, 124), (124, 2)]);
}

#[test]
fn a_write_keeps_to_the_protocols_limit() {
    let mut config = bare_plant(115_200, 1);
    (0..1969).for_each(|address| add_output(&mut config, 0, address));
    assert_eq!(crate::plan::plan_bus(&config, 0)[0].output_runs(&config), [(0, 1968), (1968, 1)]);
}

#[test]
fn the_cycle_time_follows_from_the_rate_and_the_character_format() {
    let mut config = bare_plant(9600, 1);
    add_input(&mut config, 0, Table::InputRegister, 0, 1);
    // A request of 8 bytes, a reply of 7 and a gap of 3.5, plus 5 ms for the module.
    assert_eq!(check(&config).buses[0].cycle.as_micros(), 185 * 1_000_000 / 9600 + 5000);
    config.buses[0].link =
        LinkConfig::Tcp(TcpConfig { address: "gateway:502".into(), framing: Framing::Rtu, baud: Some(9600) });
    assert_eq!(check(&config).buses[0].cycle.as_micros(), 2035 * 100_000 / 9600 + 5000);
}

#[test]
fn two_full_modules_pass_with_the_defaults_at_any_scan_period() {
    for (baud, scan) in [(9600, 1), (9600, 50), (9600, 1000), (19_200, 50), (19_200, 1000)] {
        let mut config = with_watchdogs(bare_plant(baud, 2));
        config.scan = ms(scan);
        for (device, address) in (0..16).map(|channel| (channel / 8, channel as u16 % 8)) {
            add_input(&mut config, device, Table::DiscreteInput, address, 1);
            add_input(&mut config, device, Table::InputRegister, address, 1);
            add_output(&mut config, device, address);
        }
        assert_eq!(findings(&config), []);
    }
}

#[test]
fn a_time_that_the_line_cannot_meet_is_an_error_and_one_it_meets_only_with_every_unit_alive_is_a_warning() {
    let config = with_watchdogs(plant(9600, 2));
    let timing = check(&config).buses.remove(0);
    for (time, severity) in [(timing.input_delay - ms(1), Error), (timing.input_delay + ms(1), Warning)] {
        let mut config = config.clone();
        (config.devices[0].watchdog_time, config.devices[1].stale) = (time, time);
        let expected = [(severity, Subject::Device(0), "watchdog_ms"), (severity, Subject::Device(1), "stale_ms")];
        assert_eq!(findings(&config), expected);
    }
}

#[test]
fn outputs_with_no_watchdog_are_a_warning_and_inputs_alone_are_not() {
    let mut config = plant(19_200, 2);
    config.outputs.truncate(2);
    assert_eq!(findings(&config), [(Warning, Subject::Device(0), "watchdog")]);
    config.devices[0].watchdog = Some(WatchdogKind::Manual);
    assert_eq!(findings(&config), []);
}

#[test]
fn each_mistake_is_an_error_at_its_key_and_refuses_the_start() {
    use Subject::{Bus, Device, Input, Output};
    fn m_7000(config: &mut Config) -> &mut Config {
        config.devices[0].profile = Profile::built_in("icpdas-m-7000");
        config
    }
    type Mistake = fn(&mut Config);
    let cases: &[(Mistake, Subject, &str)] = &[
        (|c| c.buses[0].link = LinkConfig::serial("/dev/test", 0), Bus(0), "baud"),
        (|c| c.buses[0].link = LinkConfig::serial("", 9600), Bus(0), "port"),
        (|c| c.buses[0].link = LinkConfig::tcp("gateway", Framing::Tcp), Bus(0), "tcp"),
        (|c| c.buses[0].gap = Some(ms(u64::MAX)), Bus(0), "gap_ms"),
        (|c| c.buses.push(c.buses[0].clone()), Bus(1), "port"),
        (|c| c.devices[0].unit = 0, Device(0), "unit"),
        (|c| c.devices[0].unit = 2, Device(1), "unit"),
        (|c| c.devices[0].bus = 9, Device(0), "bus"),
        (|c| c.devices.extend((3..=33).map(|unit| DeviceConfig::new("more", 0, unit))), Device(32), "bus"),
        (|c| c.devices[0].timeout = ms(0), Device(0), "timeout_ms"),
        (|c| (c.devices[0].profile, c.devices[0].watchdog) = (None, Some(WatchdogKind::Modbus)), Device(0), "watchdog"),
        (|c| m_7000(c).devices[0].watchdog_time = ms(1050), Device(0), "watchdog_ms"),
        (|c| m_7000(c).outputs[1].address = 128, Device(0), "profile"),
        (|c| m_7000(c).outputs[1].address = 260, Output(1), "IO_OUT"),
        (|c| c.devices[0].profile = Profile::built_in("waveshare-relay"), Input(0), "IO_IN"),
        (|c| (c.inputs[0].address, c.inputs[0].width) = (65_535, 2), Input(0), "IO_IN"),
        (|c| c.inputs[0].width = 0, Input(0), "IO_IN"),
        (|c| c.inputs[0].device = 9, Input(0), "IO_IN"),
        (|c| c.outputs[1].address = 0, Output(1), "IO_OUT"),
    ];
    for (index, (mistake, subject, key)) in cases.iter().enumerate() {
        let mut config = with_watchdogs(plant(19_200, 2));
        mistake(&mut config);
        let errors: Vec<_> = check(&config).errors().map(|error| (error.subject, error.key)).collect();
        assert_eq!(errors, [(*subject, *key)], "case {index}");
        assert!(matches!(start(config), Err(StartError::Config(_))));
    }
}

#[test]
fn unit_0_is_an_error_wherever_a_gateway_could_broadcast_it() {
    let errors = |change: fn(&mut Config)| {
        let mut config = plant(19_200, 2);
        config.buses = ["a:502", "b:502"].map(|at| BusConfig::new(at, LinkConfig::tcp(at, Framing::Tcp))).into();
        (config.devices[0].unit, config.devices[1].bus) = (0, 1);
        change(&mut config);
        check(&config).errors().map(|error| (error.subject, error.key)).collect::<Vec<_>>()
    };
    assert_eq!(errors(|_| {}), []);
    assert_eq!(errors(|c| (c.devices[0].unit, c.devices[1].bus) = (255, 0)), []);
    let gateways: [fn(&mut Config); 3] = [
        |c| c.devices[1].bus = 0,
        |c| c.buses[1].link = LinkConfig::tcp("A:502", Framing::Tcp),
        |c| {
            c.buses[0].link =
                LinkConfig::Tcp(TcpConfig { address: "a:502".into(), framing: Framing::Tcp, baud: Some(9600) })
        },
    ];
    for gateway in gateways {
        assert_eq!(errors(gateway), [(Subject::Device(0), "unit")]);
    }
}

#[test]
fn a_short_gap_is_three_and_a_half_characters_at_any_rate_and_yields_to_a_given_one() {
    let gap_us = |baud, short_gap, gap| {
        let bus = BusConfig { short_gap, gap, ..BusConfig::new("field", LinkConfig::serial("/dev/test", baud)) };
        crate::timing::WireSpeed::of(&bus).gap.as_micros()
    };
    assert_eq!([gap_us(115_200, false, None), gap_us(115_200, true, None)], [1750, 303]);
    assert_eq!([gap_us(9600, true, None), gap_us(115_200, true, Some(ms(1)))], [3645, 1000]);
}
