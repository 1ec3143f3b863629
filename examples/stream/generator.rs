//! Seeded streams for samples/vessels and samples/fleet, as RTEC's records in the order of their arrival.

use std::io::{self, Write};

pub const HOUR: u64 = 3600;
/// 1 January 2026, UTC.
pub const START: u64 = 1_767_225_600;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Sample {
    Vessels,
    Fleet,
}

/// Writes a stream for one of the samples
#[derive(clap::Parser)]
pub struct Stream {
    #[arg(value_enum)]
    pub sample: Sample,
    /// How many vessels or vans
    #[arg(long, default_value_t = 4)]
    pub entities: u32,
    /// How long the events go on
    #[arg(long, default_value_t = 24)]
    pub hours: u16,
    /// How many records in a hundred are late
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u8).range(..=100))]
    pub late: u8,
    /// How many records in a hundred are withdrawn, after a delay of their own
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(..=100))]
    pub retracted: u8,
    /// The scale of the delays, in seconds; their gamma distribution has shape 2, so the mean is twice this
    #[arg(long, default_value_t = 1800)]
    pub scale: u32,
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
}

/// SplitMix64, written out so that no upgrade of a crate changes a seed's stream.
struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    fn below(&mut self, limit: u64) -> u64 {
        self.next() % limit
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.below(100) < percent.into()
    }

    /// At least 1.
    fn exponential(&mut self, mean: u64) -> u64 {
        let uniform = (self.below(1 << 53) + 1) as f64 / (1_u64 << 53) as f64;
        (-uniform.ln() * mean as f64) as u64 + 1
    }

    /// With shape 2, that is the sum of two exponentials.
    fn gamma(&mut self, scale: u64) -> u64 {
        self.exponential(scale) + self.exponential(scale)
    }
}

/// The time, the name, and the fields after the time.
type Event = (u64, &'static str, String);

/// Each state comes and goes by itself, with the mean minutes that it is off and on.
fn vessel(random: &mut Random, number: u32, end: u64, events: &mut Vec<Event>) {
    let name = format!("vessel{number}");
    let mut states = vec![
        (["entersPort", "leavesPort"], [480, 120], name.clone()),
        (["fallsSilent", "isHeard"], [300, 30], name.clone()),
        (["stops", "movesOff"], [60, 45], name.clone()),
        (["slowsDown", "speedsUp"], [60, 45], name.clone()),
    ];
    states.extend(
        (number > 1).then(|| (["approach", "part"], [180, 60], format!("vessel{}|{name}", number - 1))),
    );
    for (names, minutes, fields) in states {
        let mut time = START;
        for phase in [0, 1].into_iter().cycle() {
            time += random.exponential(60 * minutes[phase]);
            if time > end {
                break;
            }
            events.push((time, names[phase], fields.clone()));
        }
    }
}

/// A van reports about every ten minutes, burns more at speed, and fills up at some of the stations that it passes.
fn van(random: &mut Random, number: u32, end: u64, events: &mut Vec<Event>) {
    let (mut time, mut fuel) = (START, 30 + random.below(70));
    loop {
        time += 300 + random.below(600);
        if time + 240 > end {
            return;
        }
        let speed = 40 + random.below(90);
        fuel = fuel.saturating_sub(speed / 25);
        events.push((time, "speed", format!("van{number}|{speed}")));
        events.push((time, "fuel", format!("van{number}|{fuel}")));
        if fuel < 10 || random.chance(30) {
            events.push((time + 60, "nearStation", format!("van{number}")));
            if fuel < 10 || fuel < 50 && random.chance(40) {
                fuel = 100;
                events.push((time + 240, "fuel", format!("van{number}|{fuel}")));
            }
        }
    }
}

impl Stream {
    /// One seed gives the same events, whatever share of them is late.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let (mut random, mut events, mut records) = (Random(self.seed), Vec::new(), Vec::new());
        let entity = match self.sample {
            Sample::Vessels => vessel,
            Sample::Fleet => van,
        };
        let end = START + u64::from(self.hours) * HOUR;
        (1..=self.entities).for_each(|number| entity(&mut random, number, end, &mut events));
        for event in &events {
            let arrival =
                event.0 + if random.chance(self.late) { random.gamma(self.scale.into()) } else { 0 };
            records.push((arrival, "", event));
            if random.chance(self.retracted) {
                records.push((arrival + random.gamma(self.scale.into()), "-", event));
            }
        }
        records.sort_by_key(|it| it.0);
        for (arrival, sign, (time, name, fields)) in records {
            writeln!(out, "{sign}{name}|{arrival}|{time}|{fields}")?;
        }
        out.flush()
    }
}
