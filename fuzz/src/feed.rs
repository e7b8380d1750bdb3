//! Whatever a feed says, a follower neither panics nor accepts a session that it was told has ended.
#![no_main]

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::{
    Change, Checker, FeedReply, FeedRequest, Follower, ManualClock, Payload, Rules, Timestamp,
    vouch,
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let rules = Rules {
        issuer: "i".into(),
        leeway: Duration::ZERO,
        accept_untyped: false,
        follows_log: true,
        cache_capacity: 1,
    };
    let checker = Arc::new(Checker::new(rules, Arc::new(ManualClock::at(Timestamp(1000)))));
    let mut follower = Follower::new(checker.clone()).unwrap();
    for line in bytes.split(|byte| *byte == b'\n') {
        let _ = serde_json::from_slice::<FeedRequest>(line);
        let _ = checker.check(&String::from_utf8_lossy(line), None, true);
        let Ok(reply) = serde_json::from_slice::<FeedReply>(line) else { continue };
        let _ = follower.accept(follower.poll(), reply.clone());
        for entry in reply.entries.iter().filter(|entry| {
            entry.until > Timestamp(1000) && reply.version == 1 && reply.issuer == "i"
        }) {
            if let Change::Session { sid } = &entry.change {
                let payload = Payload {
                    sub: Some("u".into()),
                    sid: Some(sid.clone()),
                    log: Some(reply.log.clone()),
                    exp: Some(Timestamp(2000)),
                    ..Payload::default()
                };
                let token = vouch(payload, Default::default()).unwrap();
                assert!(checker.current(&token, false).is_err());
            }
        }
    }
});
