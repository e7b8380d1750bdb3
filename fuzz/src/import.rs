//! Any file is read to its end, in order, and an address's key is its own key.
#![no_main]

use hallpass::internal::Rows;
use hallpass_core::model::Email;
use hallpass_core::services::password::PasswordHash;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(rows) = Rows::open(text.as_bytes()) else { return };
    let mut last = 0;
    for (line, row) in rows.map_while(Result::ok) {
        assert!(std::mem::replace(&mut last, line) <= line);
        let Ok(row) = row else { continue };
        let _ = row.password_hash.as_deref().map(PasswordHash::parse);
        if let Ok(email) = Email::parse(&row.email) {
            assert!(!email.typed().contains(char::is_control));
            // What is exported must import as the same account.
            assert_eq!(Email::parse(email.typed()).unwrap().key(), email.key());
        }
    }
});
