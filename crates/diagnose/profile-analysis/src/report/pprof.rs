//! The profile in pprof's format: the message of its `profile.proto`, compressed.
//!
//! A sample is a stack, with the lock's name and kind as labels. Its values are the time that it
//! waited for a lock, the waiting that it caused, and the time that it waited for a signal.

use std::collections::HashMap;
use std::io::Write;

use flate2::write::GzEncoder;

use crate::saved::{Frame, Lock, Profile, Stack};

const SAMPLE_TYPES: [&str; 3] = ["delay", "blame", "idle"];

/// A protocol buffer that is being written. Fields go by their numbers in `profile.proto`.
#[derive(Default)]
struct Message(Vec<u8>);

impl Message {
    fn varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    /// Fields that are numbers. Many of pprof's are signed.
    fn of(numbers: impl IntoIterator<Item = (u64, u64)>) -> Message {
        let mut message = Message::default();
        for (field, value) in numbers {
            message.varint(field << 3);
            message.varint(value.min(i64::MAX as u64));
        }
        message
    }

    fn add(&mut self, field: u64, bytes: &[u8]) {
        self.varint(field << 3 | 2);
        self.varint(bytes.len() as u64);
        self.0.extend(bytes);
    }
}

#[derive(Default)]
struct Writer<'a> {
    profile: Message,
    strings: HashMap<&'a str, u64>,
    mappings: HashMap<[u64; 2], u64>,
    functions: HashMap<[u64; 2], u64>,
}

impl<'a> Writer<'a> {
    fn string(&mut self, text: &'a str) -> u64 {
        let next = self.strings.len() as u64;
        *self.strings.entry(text).or_insert_with(|| {
            self.profile.add(6, text.as_bytes());
            next
        })
    }

    fn mapping(&mut self, frame: &'a Frame) -> u64 {
        let [file, build_id] = [&frame.module, &frame.build_id]
            .map(|it| self.string(it.as_deref().unwrap_or_default()));
        let next = self.mappings.len() as u64 + 1;
        *self.mappings.entry([file, build_id]).or_insert_with(|| {
            // It has its functions, files, lines and inlined frames, so pprof looks for no more.
            let known = (7..=10).map(|field| (field, 1));
            let fields = [(1, next), (3, u64::MAX), (5, file), (6, build_id)];
            self.profile.add(3, &Message::of(fields.into_iter().chain(known)).0);
            next
        })
    }

    fn location(&mut self, id: u64, frame: &'a Frame, label: &'a str) {
        let name = self.string(frame.function.as_deref().unwrap_or(label));
        let file = self.string(frame.file.as_deref().unwrap_or_default());
        let next = self.functions.len() as u64 + 1;
        let function = *self.functions.entry([name, file]).or_insert_with(|| {
            self.profile.add(5, &Message::of([(1, next), (2, name), (4, file)]).0);
            next
        });
        let mut location = Message::of([(1, id), (2, self.mapping(frame)), (3, frame.offset)]);
        location.add(4, &Message::of([(1, function), (2, frame.line.unwrap_or(0).into())]).0);
        self.profile.add(4, &location.0);
    }

    /// Writes stacks whose time is of the sample type at `index`.
    fn samples(&mut self, lock: &'a Lock, stacks: &[Stack], index: usize, unknown: u64) {
        let labels = [("lock", &*lock.id.name), ("kind", lock.id.kind.noun())];
        let labels = labels
            .map(|(key, value)| Message::of([(1, self.string(key)), (2, self.string(value))]));
        for stack in stacks {
            let known = stack.frames.iter().map(|&frame| frame as u64 + 1);
            let locations =
                known.chain(stack.frames.is_empty().then_some(unknown)).map(|id| (1, id));
            let values =
                (0..SAMPLE_TYPES.len()).map(|n| (2, if n == index { stack.wait_ns } else { 0 }));
            let mut sample = Message::of(locations.chain(values));
            labels.iter().for_each(|label| sample.add(3, &label.0));
            self.profile.add(2, &sample.0);
        }
    }
}

/// The bytes of the file.
pub fn render(profile: &Profile) -> Vec<u8> {
    let labels: Vec<_> = profile.frames.iter().map(Frame::label).collect();
    let (no_frame, unknown) = (Frame::default(), labels.len() as u64 + 1);
    let mut writer = Writer::default();
    writer.string("");
    for name in SAMPLE_TYPES {
        let sample_type =
            Message::of([(1, writer.string(name)), (2, writer.string("nanoseconds"))]);
        writer.profile.add(1, &sample_type.0);
    }
    // pprof takes the first mapping for the executable's.
    let program = profile.entries().next().map(|lock| &lock.id.program);
    if let Some(frame) = profile.frames.iter().find(|frame| frame.module.as_ref() == program) {
        writer.mapping(frame);
    }
    for (id, (frame, label)) in (1..).zip(profile.frames.iter().zip(&labels)) {
        writer.location(id, frame, label);
    }
    writer.location(unknown, &no_frame, "(no stack)");
    for lock in &profile.mutexes {
        writer.samples(lock, &lock.stacks, 0, unknown);
        writer.samples(lock, &lock.holders, 1, unknown);
    }
    for signal in &profile.signals {
        writer.samples(signal, &signal.stacks, 2, unknown);
    }
    // Its duration, a comment, and the sample type to show first.
    let rest = [
        (10, profile.wall_ns),
        (13, writer.string(&profile.summary)),
        (14, writer.string(SAMPLE_TYPES[0])),
    ];
    writer.profile.0.extend(Message::of(rest).0);

    let mut file = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    file.write_all(&writer.profile.0).and_then(|()| file.finish()).expect("memory takes any bytes")
}
