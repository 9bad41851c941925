//! Messages to ranks that do not expect them, and questions with answers.

use super::communicator::Communicator;
use super::halo::Halo;
use crate::error::Result;
use crate::runtime::{Doubles, ensure_room, grow};

/// What has arrived at a rank.
pub(crate) struct Inbox {
    /// Ascending.
    senders: Vec<i32>,
    lengths: Vec<usize>,
    entries: Doubles,
    /// What this rank sent to itself.
    own: (usize, Vec<f64>),
}

impl Inbox {
    /// Each message with its sender, in the order of the ranks.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, &[f64])> + Clone {
        let others = self.senders.iter().zip(&self.lengths).scan(0, |start, (&sender, &len)| {
            *start += len;
            Some((sender as usize, &self.entries[*start - len..*start]))
        });
        let (rank, own) = (self.own.0, &self.own.1[..]);
        let earlier = others.clone().take_while(move |message| message.0 < rank);
        earlier.chain([(rank, own)]).chain(others.skip_while(move |message| message.0 < rank))
    }

    /// For messages that are lists of records.
    pub(crate) fn records<const N: usize>(&self) -> impl Iterator<Item = (usize, [f64; N])> + Clone {
        self.iter().flat_map(|(sender, message)| message.as_chunks().0.iter().map(move |&record| (sender, record)))
    }
}

impl Communicator {
    /// An empty message for each rank.
    pub(crate) fn outbox(&self) -> Vec<Vec<f64>> {
        vec![Vec::new(); self.ranks()]
    }

    /// Sends each rank its message of the `outbox`.
    pub(crate) fn deliver(&self, mut outbox: Vec<Vec<f64>>) -> Result<Inbox> {
        let own = (self.rank(), std::mem::take(&mut outbox[self.rank()]));
        let addressed = (0..).zip(&outbox).filter(|(_, message)| !message.is_empty());
        let senders = self.mutual(addressed.map(|(rank, _)| rank).collect())?;
        let sent = Vec::from_iter(senders.iter().map(|&rank| outbox[rank as usize].len()));
        let lengths = self.exchange_lengths(&senders, &sent)?;
        let mut send = Vec::new();
        grow(&mut send, sent.iter().sum())?;
        outbox.into_iter().for_each(|message| send.extend(message));
        let mut entries = Doubles::zeroed(lengths.iter().sum())?;
        self.vote(None)?;
        Halo::new(&senders, sent.into_iter(), lengths.iter().copied()).forward(self, &send, &mut entries);
        self.check_exchanges().map(|()| Inbox { senders, lengths, entries, own })
    }

    /// Sends each record to its rank.
    pub(crate) fn post<const N: usize>(&self, records: impl Iterator<Item = (usize, [f64; N])>) -> Result<Inbox> {
        let mut outbox = self.outbox();
        for (rank, record) in records {
            grow(&mut outbox[rank], N)?;
            outbox[rank].extend(record);
        }
        self.deliver(outbox)
    }

    /// Puts each question to its rank, and returns the answers in their order. `answer` gets all that are put to this
    /// rank, each with the rank that asks.
    pub(crate) fn ask<const N: usize, const M: usize>(
        &self,
        questions: impl Iterator<Item = (usize, [f64; N])> + Clone,
        answer: impl FnOnce(&[(usize, [f64; N])]) -> Result<Vec<[f64; M]>>,
    ) -> Result<Vec<[f64; M]>> {
        let inbox = self.post(questions.clone())?;
        ensure_room(16 * (N + M + 1) * (inbox.records::<N>().count() + questions.clone().count()))?;
        let asked = Vec::from_iter(inbox.records());
        let inbox = self.post(asked.iter().map(|question| question.0).zip(answer(&asked)?))?;
        let mut answers: Vec<&[[f64; M]]> = vec![&[]; self.ranks()];
        inbox.iter().for_each(|(rank, message)| answers[rank] = message.as_chunks().0);
        Ok(questions.map(|(rank, _)| *answers[rank].split_off_first().expect("each question is answered")).collect())
    }

    /// For ranks that have `count` things each, where those of each rank start, and where the last ones end.
    pub(crate) fn firsts(&self, count: usize) -> Result<Vec<i64>> {
        let mut counts = vec![0.0; self.ranks()];
        counts[self.rank()] = count as f64;
        Ok(crate::runtime::offsets_of(self.all_reduce_max(counts)?.into_iter().map(|count| count as i64)))
    }
}
