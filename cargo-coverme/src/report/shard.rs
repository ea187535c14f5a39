//! Splitting one run over several machines.

use std::fmt;
use std::str::FromStr;

use super::Shard;

impl Shard {
    /// Depends on the name alone, so adding or removing a function moves no other.
    pub(crate) fn holds(&self, function_name: &str) -> bool {
        let hash = xxhash_rust::xxh3::xxh3_64(function_name.as_bytes());
        hash % u64::from(self.count) + 1 == u64::from(self.index)
    }

    pub(super) fn is_valid(&self) -> bool {
        (1..=self.count).contains(&self.index)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let shard = text
            .split_once('/')
            .and_then(|(k, n)| Some(Self { index: k.parse().ok()?, count: n.parse().ok()? }))
            .ok_or("a shard is written k/n, such as 2/4")?;
        if shard.is_valid() {
            Ok(shard)
        } else {
            Err("shards count from 1, so k/n needs 1 <= k <= n".into())
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_is_in_exactly_one_shard() {
        for count in 1..8 {
            for name in (0..100).map(|i| format!("f{i}")) {
                let holders = (1..=count).filter(|&index| Shard { index, count }.holds(&name));
                assert_eq!(holders.count(), 1);
            }
        }
    }

    #[test]
    fn a_shard_is_k_of_n_counted_from_one() {
        assert_eq!("2/4".parse(), Ok(Shard { index: 2, count: 4 }));
        for bad in ["0/4", "5/4", "1/0", "1", "a/b", "-1/2", "1/2/3", ""] {
            assert!(bad.parse::<Shard>().is_err(), "{bad}");
        }
    }
}
