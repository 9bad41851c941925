//! Reductions, messages of any length and agreement on failure, all built on the host's one exchange.
//!
//! Every step that communicates starts with a vote. A rank that fails between two steps skips ahead to
//! the end of [`Communicator::together`] and casts its vote there, so the others learn of it at their next step.

use super::host::{Messages, Ranks};
use crate::error::{Error, Result, fail};
use crate::simd::Field;
use std::mem::discriminant;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The longest message of an error that reaches the other ranks.
const MESSAGE_BYTES: usize = 600;
const ON_RANK: &str = "on rank ";
const KINDS: [fn(String) -> Error; 8] = [
    Error::Io,
    Error::InvalidArgument,
    Error::InvalidOption,
    Error::MissingData,
    Error::NotFinite,
    Error::Singular,
    Error::OutOfMemory,
    Error::TooLarge,
];

pub(crate) struct Communicator {
    pub(crate) host: Ranks,
    /// Unless it joins all ranks of the host.
    members: Option<Members>,
    /// After a failed exchange there are no more, on any communicator.
    broken: Arc<AtomicBool>,
    /// A failure that all ranks know of.
    verdict: Mutex<Option<Error>>,
}

/// Some of the host's ranks, which a communicator numbers from 0.
struct Members {
    host_ranks: Vec<i32>,
    own: usize,
    /// Room for the host's numbers of the ranks in one exchange.
    addressed: Mutex<Vec<i32>>,
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Communicator {
    pub(crate) fn new(host: &Ranks) -> Arc<Self> {
        Arc::new(Self { host: host.clone(), members: None, broken: Arc::default(), verdict: Mutex::new(None) })
    }

    /// A communicator between some of this one's ranks, in their order. None on the others.
    pub(crate) fn among(&self, mut ranks: Vec<i32>) -> Option<Arc<Self>> {
        let own = ranks.iter().position(|&rank| rank as usize == self.rank())?;
        self.members.iter().for_each(|all| ranks.iter_mut().for_each(|rank| *rank = all.host_ranks[*rank as usize]));
        let members = Members { addressed: Vec::with_capacity(ranks.len()).into(), host_ranks: ranks, own };
        let (host, broken) = (self.host.clone(), self.broken.clone());
        Some(Arc::new(Self { host, members: Some(members), broken, verdict: Mutex::new(None) }))
    }

    pub(crate) fn rank(&self) -> usize {
        self.members.as_ref().map_or(self.host.rank, |members| members.own)
    }

    pub(crate) fn ranks(&self) -> usize {
        self.members.as_ref().map_or(self.host.count, |members| members.host_ranks.len())
    }

    /// Without a vote, as in an application.
    pub(crate) fn exchange(&self, ranks: &[i32], sent: (&[i64], &[f64]), received: (&[i64], &mut [f64])) {
        let ((send_offsets, send), (receive_offsets, receive)) = (sent, received);
        let translated = self.members.as_ref().map(|members| {
            let mut addressed = lock(&members.addressed);
            addressed.clear();
            addressed.extend(ranks.iter().map(|&rank| members.host_ranks[rank as usize]));
            addressed
        });
        let ranks = translated.as_ref().map_or(ranks, |addressed| addressed);
        if !self.broken.load(Relaxed)
            && send.len() + receive.len() > 0
            && !(self.host.exchange)(Messages { ranks, send_offsets, send, receive_offsets, receive })
        {
            self.broken.store(true, Relaxed);
        }
    }

    pub(crate) fn check_exchanges(&self) -> Result<()> {
        if self.broken.load(Relaxed) {
            fail!(Io, "the exchange of messages failed on rank {}", self.host.rank);
        }
        Ok(())
    }

    /// 1, 2, 4, ...: passing things on by each of these distances in turn reaches every rank.
    fn distances(&self) -> impl Iterator<Item = usize> {
        (0..).map(|step| 1 << step).take_while(|&distance| distance < self.ranks())
    }

    /// Sends to the rank `distance` ahead, and receives `len` entries from the one as far behind.
    fn pass_on(&self, distance: usize, send: &[f64], len: usize) -> Vec<f64> {
        let [to, from] = [distance, self.ranks() - distance].map(|step| ((self.rank() + step) % self.ranks()) as i32);
        let (mut received, sent, len) = (vec![0.0; len], send.len() as i64, len as i64);
        if to == from {
            self.exchange(&[to], (&[0, sent], send), (&[0, len], &mut received));
        } else {
            self.exchange(&[to, from], (&[0, sent, sent], send), (&[0, 0, len], &mut received));
        }
        received
    }

    fn spread_largest(&self, values: &mut [f64]) {
        for distance in self.distances() {
            let received = self.pass_on(distance, values, values.len());
            values.iter_mut().zip(received).for_each(|(value, other)| *value = value.max(other));
        }
    }

    /// The error of the lowest rank outweighs the others.
    pub(crate) fn vote(&self, own: Option<&Error>) -> Result<()> {
        let mut verdict = lock(&self.verdict);
        if verdict.is_none() {
            let mut heaviest = [own.map_or(0.0, |_| (self.ranks() - self.rank()) as f64)];
            self.spread_largest(&mut heaviest);
            *verdict = (heaviest != [0.0]).then(|| self.spread_error(self.ranks() - heaviest[0] as usize, own));
        }
        self.check_exchanges()?;
        verdict.clone().map_or(Ok(()), Err)
    }

    fn spread_error(&self, rank: usize, own: Option<&Error>) -> Error {
        let mut message = [0.0; 1 + MESSAGE_BYTES];
        if let Some(error) = own.filter(|_| rank == self.rank()) {
            let kind = KINDS.iter().position(|kind| discriminant(&kind(String::new())) == discriminant(error));
            message[0] = kind.unwrap_or(0) as f64;
            // A communicator between fewer ranks may have named the rank already.
            let text = error.to_string();
            let text = if text.starts_with(ON_RANK) { text } else { format!("{ON_RANK}{}: {text}", self.host.rank) };
            message[1..].iter_mut().zip(text.bytes()).for_each(|(entry, byte)| *entry = byte.into());
        }
        self.spread_largest(&mut message);
        let text: Vec<u8> = message[1..].iter().map(|&entry| entry as u8).take_while(|&byte| byte != 0).collect();
        KINDS[message[0] as usize](String::from_utf8_lossy(&text).into())
    }

    /// Runs `work` on every rank. It succeeds on all of them, or fails on all in the same way.
    pub(crate) fn together<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            _ = self.vote(Some(&Error::Io("an internal error, which that rank reports".into())));
            resume_unwind(panic)
        });
        self.vote(outcome.as_ref().err()).and(outcome)
    }

    /// As `together`, for work after whose failure the ranks go on.
    pub(crate) fn attempt<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.vote(None)?;
        let outcome = self.together(work);
        lock(&self.verdict).take();
        outcome
    }

    /// Replaces each value by its largest over the ranks.
    pub(crate) fn all_reduce_max<T: AsMut<[f64]>>(&self, mut values: T) -> Result<T> {
        self.vote(None)?;
        self.spread_largest(values.as_mut());
        self.check_exchanges().map(|()| values)
    }

    /// Refuses unless all ranks have the same number for each name. A NaN goes along with any.
    pub(crate) fn require_same(&self, named: &[(&str, f64)], refusal: impl Fn(&str) -> Error) -> Result<()> {
        let extremes = self.all_reduce_max(Vec::from_iter(named.iter().flat_map(|&(_, value)| [value, -value])))?;
        let differing = named.iter().zip(extremes.chunks(2)).find(|(_, extremes)| extremes[0] > -extremes[1]);
        differing.map_or(Ok(()), |((name, _), _)| Err(refusal(name)))
    }

    pub(crate) fn require_same_field(&self, field: Field) -> Result<()> {
        let refusal = |_: &str| Error::InvalidArgument("the matrix is complex on some ranks only".into());
        self.require_same(&[("field", field.parts() as f64)], refusal)
    }

    /// Replaces each value by its sum over the ranks, with the same bits on all.
    pub(crate) fn all_reduce_sum(&self, values: &mut [f64]) -> Result<()> {
        self.vote(None)?;
        // Up a binomial tree. What rank 0 then has is the largest, as the others have given theirs away.
        for distance in self.distances().filter(|&distance| self.rank().is_multiple_of(distance)) {
            let len = [0, values.len() as i64];
            if !self.rank().is_multiple_of(2 * distance) {
                self.exchange(&[(self.rank() - distance) as i32], (&len, values), (&[0, 0], &mut []));
                values.fill(f64::NEG_INFINITY);
            } else if self.rank() + distance < self.ranks() {
                let mut received = vec![0.0; values.len()];
                self.exchange(&[(self.rank() + distance) as i32], (&[0, 0], &[]), (&len, &mut received));
                values.iter_mut().zip(received).for_each(|(value, other)| *value += other);
            }
        }
        // A NaN would lose against any number.
        values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::INFINITY);
        self.spread_largest(values);
        self.check_exchanges()
    }

    /// The ranks that this one names, with those that name it, ascending.
    pub(crate) fn mutual(&self, mut named: Vec<i32>) -> Result<Vec<i32>> {
        self.vote(None)?;
        // Notes of the form [to, from], each of which travels by the binary digits of the way that it has to go.
        let mut notes: Vec<[f64; 2]> = named.iter().map(|&to| [to.into(), self.rank() as f64]).collect();
        for distance in self.distances() {
            let way = |note: &[f64; 2]| (note[0] as usize + self.ranks() - self.rank()) % self.ranks();
            let leaving: Vec<f64> = notes.extract_if(.., |note| way(note) & distance != 0).flatten().collect();
            let len = self.pass_on(distance, &[leaving.len() as f64], 1)[0] as usize;
            self.check_exchanges()?;
            notes.extend(self.pass_on(distance, &leaving, len).as_chunks().0);
        }
        named.extend(notes.iter().map(|note| note[1] as i32));
        named.sort_unstable();
        named.dedup();
        self.check_exchanges().map(|()| named)
    }
}

/// Appends a list with its length in front.
pub(crate) fn write_list(message: &mut Vec<f64>, list: impl IntoIterator<Item = f64>) {
    let start = message.len();
    message.push(0.0);
    message.extend(list);
    message[start] = (message.len() - start - 1) as f64;
}

/// Takes a message apart from the front.
pub(crate) struct Reader<'a>(pub(crate) &'a [f64]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, len: usize) -> &'a [f64] {
        self.0.split_off(..len).expect("a message is read as it was written")
    }

    /// None at the end.
    pub(crate) fn index(&mut self) -> Option<i64> {
        self.0.split_off_first().map(|&index| index as i64)
    }

    pub(crate) fn list(&mut self) -> &'a [f64] {
        let len = self.take(1)[0];
        self.take(len as usize)
    }
}
