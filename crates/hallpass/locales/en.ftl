# The words of the pages and the mail, in Fluent's syntax: https://projectfluent.org
# Every message can use { $service }, which is `pages.name`. Messages are text, and never HTML.

# `rtl` for a language that is written from right to left.
direction = ltr

## On many pages

or = or
continue = Continue
save = Save
done = Done
back-to-account = Back to your account
back-to-sign-in = Back to sign-in
go-to-account = Go to your account
go-to-sign-in = Go to sign-in
check-mail-title = Check your mail
field-email = Email
field-password = Password
field-new-password = New password
field-password-hint = At least 8 characters.
field-code = Code
field-name = Name
# $when is like "in 2 minutes".
not-yet-effective = One service could not be reached. The change takes effect there { $when }.
device-on-system = { $browser } on { $system }

## Times

time-now = just now
time-soon = in a moment
time-minutes-ago =
    { $count ->
        [one] { $count } minute ago
       *[other] { $count } minutes ago
    }
time-hours-ago =
    { $count ->
        [one] { $count } hour ago
       *[other] { $count } hours ago
    }
time-days-ago =
    { $count ->
        [one] { $count } day ago
       *[other] { $count } days ago
    }
time-in-minutes =
    { $count ->
        [one] in { $count } minute
       *[other] in { $count } minutes
    }
time-in-hours =
    { $count ->
        [one] in { $count } hour
       *[other] in { $count } hours
    }
time-in-days =
    { $count ->
        [one] in { $count } day
       *[other] in { $count } days
    }

## Signing in

login-title = Sign in
login-button = Sign in
login-placeholder = Address or user name
login-provider = Continue with { $provider }
login-by-mail = Mail me a code
login-forgot = Forgot your password?
login-new-here = New here?
login-register = Create an account
mailed-code-lead = If { $email } can sign in here, a mail is on its way. Enter its code, or open its link.
mailed-code-hint = Six digits. They work for 15 minutes.
login-link-lead = This signs you in as { $email } on this device.
second-step-title = Two-step verification
second-step-lead-app = Enter the six digits from your authenticator app.
second-step-lead-passkey = Confirm with your passkey that it’s you.
second-step-lead-recovery = Enter one of your recovery codes.
second-step-hint-app = Lost your phone? A recovery code works here too.
second-step-hint-recovery = One of the recovery codes that you saved.
second-step-button = Verify
enroll-title = Set up two-step verification
enroll-lead = { $service } asks everyone for a second factor. Set one up to finish signing in.
enroll-app = Use an authenticator app
provider-leaving = Taking you to { $provider }
provider-arriving = You are signed in
provider-wait = This takes a moment.
provider-failed = Signing in through { $provider } did not work; try again.
provider-declined = { $provider } did not sign you in ({ $reason }).

## Passkeys

passkey-use = Use a passkey
passkey-create = Create a passkey
passkey-create-instead = Use a passkey instead
passkey-failed = No passkey was used. Try again, or choose another way.
passkey-exists = This device has a passkey for the account already.
passkey-unavailable = Passkeys do not work here. They need JavaScript and a current browser.
passkey-add-title = Add a passkey
passkey-add-lead = A passkey signs you in with your fingerprint, face or PIN. It also becomes your second step after a password.
passkey-name-hint = Optional. It helps you to tell your passkeys apart.
passkey-rename-title = Rename your passkey

## Signing up

register-title = Create your account
register-button = Create account
register-have-account = Have an account?
register-sent = We have sent a link to { $email }. Open it to finish.
setup-title = Make the first administrator
setup-lead = This link works once. Whoever uses it can manage every account on this server.
setup-promote = Make { $email } the administrator
invitation-title = Accept your invitation
invitation-lead = You are invited to { $service } as { $email }.
invitation-name-hint = Optional.
invitation-without-password = Continue without a password

## Step-up

step-up-title = Confirm it’s you
step-up-lead-password = You are signed in as { $email }. To go on, enter your password.
step-up-lead-password-and-code = You are signed in as { $email }. To go on, enter your password and a code.
step-up-lead = You are signed in as { $email }. To go on, confirm that it’s you.
step-up-hint-app = From your authenticator app, or a recovery code.
step-up-mailed-code = Code from the mail
step-up-not-you = Not you?
step-up-again = To go on, sign in again.
step-up-again-with-mfa = To go on, sign in again, with a second factor.
step-up-again-button = Sign in again
step-up-no-factor-title = Two-step verification needed
step-up-no-factor = This page is only for accounts that have an authenticator app or a passkey. Set one up, then come back.

## Signing out

sign-out-title = Sign out
sign-out = Sign out
sign-out-lead = This signs you out on this device.
sign-out-others = Sign out all others
sign-out-everywhere = Sign out everywhere

## Mailed links

forgot-title = Reset your password
forgot-lead = We will mail you a link to choose a new one.
forgot-button = Send the link
forgot-sent = If { $email } has an account, a link to choose a new password is on its way. It works for 30 minutes.
reset-title = Choose a new password
reset-lead = For { $email }. This signs you out everywhere and revokes your API tokens.
reset-again = Ask for a new link
verify-title = Confirm your address
verify-lead = Confirm that { $email } is yours, and that you made this account.
verify-button = Confirm
verified-title = Address confirmed
verified = Thank you. Your account is ready.
disown-title = Wasn’t that you?
disown-lead = This signs { $email } out on every device, and revokes its API tokens.
disowned-title = Every device is signed out
disowned-reset = Whoever it was may still know your password. We have mailed you a link to choose a new one: do that now.
disowned-elsewhere = Whoever it was may still be able to sign in to your mailbox or at your provider. Change your password there now.

## Changing the address

address-title = Change your address
address-lead = Your address is { $email }. The new one gets a link, and nothing changes until you open it.
address-new = New address
address-sent = We have sent a mail to { $email }. Open its link within 24 hours to finish.
address-confirm-title = Confirm your new address
address-confirm-lead = Confirm that { $email } is yours, and that you asked to move your account to it.
address-changed-title = Your address is changed
address-changed = From now on, sign in with the new one.
address-undo-title = Keep your old address?
address-undo-lead = This moves your account back to { $email }, signs it out on every device, and revokes its API tokens. Its password stops working.
address-undo-button = Undo the change

## The account page

account-title = Your account
account-console = Console
account-devices = Devices
account-devices-lead = Where you are signed in.
account-devices-at-once = Signing a device out takes effect at once.
account-this-device = This device
account-unknown-device = Unknown device
# $when is like "2 minutes ago".
account-device-active = Active { $when }
account-sign-out-device = Sign out { $name }
account-profile = Profile
account-not-set = Not set
account-edit = Edit
account-edit-name = Edit name
account-username = User name
account-username-hint = Only an administrator can change it.
account-signing-in = Signing in
account-email = Email address
account-email-confirmed = Confirmed
account-email-unconfirmed = Not confirmed
account-email-send-link = Send a link
account-change = Change
account-change-address = Change address
account-password-hint = Changing it signs your other devices out.
account-set-password = Set up a password
account-on = On
account-off = Off
account-recovery-codes =
    { $count ->
        [one] { $count } recovery code left
       *[other] { $count } recovery codes left
    }
account-two-step-hint = Ask for a code from your phone at sign-in.
account-manage = Manage
account-manage-two-step = Manage two-step verification
account-set-up = Set up
account-set-up-two-step = Set up two-step verification
account-passkeys = Passkeys
account-passkeys-lead = Sign in with your fingerprint, face or PIN.
account-passkey-add = Add a passkey
account-passkey-synced = Synced
account-passkey-suspended = Second step only
account-added = Added { $when }
account-used = Used { $when }
account-never-used = Never used
account-rename = Rename
account-rename-one = Rename { $name }
account-remove = Remove
account-remove-one = Remove { $name }
account-links = Linked accounts
account-links-lead = An account that is linked can sign you in here.
account-link = Link
account-link-one = Link { $name }
account-unlink = Unlink
account-unlink-one = Unlink { $name }
account-linked = Linked
account-not-linked = Not linked
account-link-unnamed = A provider
account-link-named-later = It is named here after its next sign-in.
account-link-gone = This provider is no longer offered.
account-link-again = Link it again to use it with two-step verification.
account-tokens = API tokens
account-tokens-lead = For scripts and tools that act as you.
account-token-new = New token
account-token-expires = Expires { $when }
account-token-expired = Expired { $when }
account-token-from = Only from { $addresses }
account-revoke = Revoke
account-revoke-one = Revoke { $name }
account-activity = Recent activity
account-by-administrator = By an administrator
name-title = Your name
name-lead = The apps that you sign in to can show it.
password-title = Change your password
password-lead = Your other devices will be signed out.
password-current = Current password
password-button = Change password
delete-title = Delete your account
delete-lead = This deletes { $email }, signs it out everywhere and revokes its API tokens. It cannot be undone.
delete-button = Delete my account
deleted-title = Your account is deleted
deleted = You are signed out everywhere.

## Two-step verification

two-step-title = Two-step verification
two-step-on = It is on: signing in takes a code from your authenticator app.
two-step-on-by-passkey = It is on: signing in takes one of your passkeys.
two-step-codes-left =
    { $count ->
        [one] You have { $count } recovery code left.
       *[other] You have { $count } recovery codes left.
    }
two-step-off = With it, signing in takes a code from an app on your phone, so your password alone is of no use to anyone.
two-step-set-up = Set it up
two-step-new-codes = Get new recovery codes
two-step-move = Move to another app
two-step-add-app = Add an authenticator app
two-step-remove-app = Remove the app
two-step-turn-off = Turn it off
app-setup-title = Set up your authenticator app
app-setup-lead = Scan this with the app, or type the key into it.
app-setup-qr-code = QR code of the key below
app-setup-hint = The six digits that the app now shows.
app-setup-button = Turn it on
recovery-codes-title = Save your recovery codes
recovery-codes-lead = If you lose your phone or your passkey, each of these stands in for it once. Keep them somewhere safe: they are not shown again.
recovery-codes-saved = I have saved them

## API tokens

token-title = New API token
token-lead = A script can use it to act as you, with the access that you give it.
token-expiry = Expires after
token-days = { $count } days
token-year = 1 year
token-access = Access
token-role = role
token-scope = scope
token-addresses = Only from these addresses
token-addresses-hint = Optional. For example 203.0.113.0/24, 2001:db8::1
token-button = Create token
token-made-title = Copy your token
token-made-lead = It is not shown again. Send it in the Authorization header, after the word Bearer.

## Apps that sign in through this service

consent-title = Sign in to { $app }?
consent-lead = You are signed in as { $email }. This app will be able to:
consent-identity = Know who you are, and your roles
consent-profile = See your name and user name
consent-email = See your email address
consent-audiences = Act as you at: { $names }
consent-scopes = Use these permissions of yours: { $names }
consent-onward = You will be sent on to { $host }.
consent-onward-app = You will be sent on to an app on this device. Allow this only if you have just asked that app to sign in.
consent-allow = Allow
consent-deny = Deny
device-title = Sign in on a device
device-lead = Enter the code that your device or program shows.
device-check = Allow this only if a device of your own shows this code. If someone has sent it to you, they would get into your account.
device-from = The request came from { $place }.
device-allowed-title = Your device is signing in
device-allowed = You can go back to it now. It stays signed in until you sign out in this browser.
device-denied-title = The device was turned away
device-denied = It has no access to your account.
sign-out-apps-lead = This also signs you out of the apps that you have signed in to from this browser.
account-apps = Apps
account-apps-lead = You have signed in to these with this account. Revoking one signs it out on every device.
account-app-allowed = Allowed { $when }

## What has just been done

notice-signed-out = You are signed out.
notice-device = That device is signed out.
notice-others = All other devices are signed out.
notice-password = Your password is changed, and your other devices are signed out.
notice-reset = Your password is changed. Sign in with the new one.
notice-mail = We have sent you a link to confirm your address.
notice-name = Your name is saved.
notice-linked = That account is linked, and you can sign in with it.
notice-unlinked = That account is unlinked, and your other devices are signed out.
notice-factor-off = Two-step verification is off.
notice-app-removed = The authenticator app is removed.
notice-token = That token is revoked.
notice-passkey-added = Your passkey is added.
notice-passkey-renamed = Your passkey is renamed.
notice-passkey-removed = That passkey is removed, and your other devices are signed out. Delete it from its device too.
notice-no-way-in = Your account is ready. Add a way to sign in now, so that you can come back.
notice-app = The app has been signed out, and has no access any more.

## Recent activity

activity-sign-in = Signed in
activity-sign-in-failed = Failed sign-in
activity-sign-in-mailed = Sign-in code requested
activity-wrong-codes = Right password, wrong codes
activity-new-device = Signed in from a new device
activity-new-country = Signed in from a new country
activity-signed-out = Signed out
activity-session-ended = A device was signed out
activity-sessions-ended = Devices were signed out
activity-unusual = Unusual activity on a session
activity-token-reused = A copied token was stopped
activity-device-changed = A session moved to another device
activity-invited = Invited
activity-created = Account created
activity-disabled = Account disabled
activity-enabled = Account enabled
activity-unlocked = Account unlocked
activity-name-changed = Name changed
activity-access-changed = Access changed
activity-email-verified = Email address confirmed
activity-email-change-requested = Change of address requested
activity-email-changed = Email address changed
activity-password-changed = Password changed
activity-reset-requested = Password reset requested
activity-factor-added = Two-step verification turned on
activity-factor-removed = Two-step verification turned off
activity-app-removed = Authenticator app removed
activity-passkey-added = Passkey added
activity-passkey-removed = Passkey removed
activity-recovery-codes = Recovery codes replaced
activity-linked = An account was linked
activity-unlinked = An account was unlinked
activity-token-created = API token created
activity-token-revoked = API token revoked
activity-app-sign-in = Signed in to an app
activity-app-refused = No access to an app
activity-app-revoked = App revoked

## Errors. Those that start with `error-` are found by their English text, which is the API's.

problem-csrf = Nothing was changed
problem-forbidden = You can’t go there
problem-not-found = Page not found
problem-rate-limited = Too many attempts
problem-server = Something went wrong
problem-other = That didn’t work
refusal-rate-limited = Too many attempts; try again in { $count } s.
refusal-role = This needs the role { $name }.
refusal-scope = This needs the scope { $name }.
refusal-claim = This needs another value of the claim { $name }.
error-email-no-at = The email address has no @.
error-email-too-long = The email address is too long.
error-email-local-part = The email address has nothing, or a character that is not allowed, before the @.
error-email-domain = The email address has no valid domain after the @.
error-email-dot = The email address has a dot out of place before the @.
error-email-taken = An account with this email address exists already.
error-email-same = That is your address already.
error-email-unverified = The email address is not verified yet; follow the link that was mailed to it.
error-nothing-to-verify = There is no address to verify.
error-password-short = The password must be at least 8 characters.
error-password-long = The password must be at most 1,024 bytes.
error-password-breached = The password is too common, or has been in a data breach; choose another.
error-password-current = The current password is wrong.
error-passwords-off = Passwords are turned off.
error-credentials = The email address or the password is wrong.
error-code = The code is wrong or was used already.
error-code-stale = This code has expired or had too many tries; ask for a new one.
error-code-needed = A code from the authenticator app, or a recovery code, is needed too.
error-passkey-needed = A passkey, or a recovery code, is needed too.
error-too-slow = That took too long; sign in again.
error-link = This link has expired or was used already; ask for a new one.
error-signup-closed = Sign-up is closed; ask an administrator for an account.
error-disabled = This account is disabled.
error-session-limit = This user has the most sessions allowed; end one of them first.
error-no-mail = This server sends no mail; ask an administrator.
error-mail-login-off = Sign-in by mail is turned off.
error-form-expired = This form has expired, or cookies are blocked; try again.
error-page-out-of-date = The page is out of date, as its CSRF token is not this session's; load it again.
error-csrf-missing = The CSRF token is missing; send it as X-CSRF-Token or as the form field _csrf.
error-other-site = The request came from another site; if that is yours, add it to `trusted_origins`.
error-name = The name must be at most 200 bytes on one line.
error-name-empty = The name must not be empty.
error-token-name = Name must be 1 to 100 characters on one line.
error-token-addresses = Addresses must be like 203.0.113.7 or 203.0.113.0/24.
error-token-limit = A user can have 100 API tokens; revoke one first.
error-no-factor = Two-step verification is not on.
error-no-app-setup = No authenticator app is being set up.
error-factor-required = Two-step verification is required here, so add another factor first.
error-last-way-in = This is your last way to sign in, so it cannot be removed.
error-passkeys-off = Passkeys are turned off.
error-passkey-unknown = This passkey does not belong to the account, or has been removed.
error-passkey-none = This account has no passkey.
error-passkey-missing = There is no such passkey.
error-passkey-stale = The passkey's challenge has expired or was used; try again.
error-passkey-site = The passkey answered for another site.
error-passkey-unverified = The passkey did not ask for your PIN, fingerprint or face.
error-passkey-copied = This passkey's counter has gone back, so it may have been copied.
error-passkey-invalid = The passkey's answer could not be verified.
error-passkey-suspended = The account was recovered, so sign in another way once, and confirm with this passkey.
error-passkey-limit = This account has as many passkeys as it can have.
error-passkey-duplicate = This device has a passkey for the account already.
error-passkey-race = Another passkey was added meanwhile; try again.
error-provider-account = This account signs in through a provider.
error-provider-factor = This account signs in through a provider; set a second factor up there.
error-provider-no-access = Your account there has no access here; ask an administrator.
error-provider-stale = This sign-in has expired, or was begun in another browser; sign in again.
error-provider-needs-link = This account has two-step verification, so sign in with its password, and link the provider on the account page.
error-provider-taken = That account is linked to another user here.
error-provider-unlinked = That account is no longer linked to this one.
error-provider-limit = This account has as many providers as it can have.
error-other-system = This user's account is kept by another system.
error-not-found = There is nothing at this address.
error-busy = The server is busy; try again shortly.
error-unavailable = The server cannot do this right now; try again shortly.
error-no-lease = Tokens cannot be checked until the session server is reachable again; retry shortly.
error-app-slow = The app did not answer in time.
error-app-unreachable = The app cannot be reached.
error-user-code = This code is wrong, has expired or was used already.
error-app-no-access = Your account has no access to this app; ask an administrator.
error-app-sign-in-expired = This sign-in has expired; go back to the app, and start again.

## Mail. Each has a subject, a text that leads to its link, the link's button, and a closing line.

mail-verify-subject = Confirm your email address for { $service }
mail-verify = Open this link within 24 hours to confirm that this address is yours:
mail-verify-button = Confirm the address
mail-verify-closing = If you did not sign up for { $service }, do not open it.
mail-reset-subject = Reset your { $service } password
mail-reset = Open this link within 30 minutes to choose a new password:
mail-reset-button = Choose a new password
mail-reset-closing = If you did not ask for this, ignore this mail. Your password has not changed.
mail-registered-subject = You already have a { $service } account
mail-registered = Someone tried to sign up with this address, which has an account already. If it was you, sign in, or choose a new password within 30 minutes:
mail-registered-button = Choose a new password
mail-registered-closing = If it was not, ignore this mail. Nothing has changed.
mail-sign-in-subject = Sign in to { $service }
mail-sign-in-code = Enter this code where you asked for it:
mail-sign-in = Or open this link to sign in on this device. Either works once, within 15 minutes:
mail-sign-in-button = Sign in
mail-sign-in-closing = If you did not ask for this, ignore this mail. Give the code to nobody.
mail-invitation-subject = You are invited to { $service }
mail-invitation = An administrator has invited you. Open this link within 7 days to create your account:
mail-invitation-button = Accept the invitation
mail-invitation-closing = If you did not expect this, ignore this mail.
mail-new-address-subject = Confirm your new address for { $service }
mail-new-address = Open this link within 24 hours to move your account to this address:
mail-new-address-button = Confirm the address
mail-new-address-closing = If you did not ask for this, do not open it.
mail-address-taken-subject = This address has a { $service } account already
mail-address-taken = Someone asked to move another account to this address. That cannot be done while it has an account of its own.
mail-address-taken-closing = If it was not you, ignore this mail. Nothing has changed.
mail-address-changed-subject = { $service }: your email address was changed
mail-address-changed-to = Your account now has the address { $email }.
mail-address-changed = If this wasn't you, open this link within 7 days to undo it:
mail-address-changed-button = Undo the change
mail-address-changed-closing = If this was you, there is nothing to do.
mail-address-changed-for-good = No link undoes this change. If you did not expect it, ask an administrator.
mail-link-fallback = If the button does not work, copy this address into your browser:

## Alerts

alert-when = When:
alert-device = Device:
alert-place = Place:
alert-address = Address:
alert-if-you = If this was you, there is nothing to do.
alert-if-not-you = If this wasn't you, open this link to sign out everywhere:
alert-button = This wasn’t me
alert-new-device-subject = { $service }: sign-in from a new device
alert-new-device = Your account was signed in to from a new device.
alert-new-country-subject = { $service }: sign-in from a new country
alert-new-country = Your account was signed in to from a new country.
alert-token-reused-subject = { $service }: a session was ended to protect you
alert-token-reused = A sign-in token of yours was used twice, so it may have been copied. Its session has been ended.
alert-wrong-codes-subject = { $service }: someone may know your password
alert-wrong-codes = Someone gave the right password for your account, or a code from your mail, and then several wrong codes. They did not get in.
alert-factor-added-subject = { $service }: two-step verification is on
alert-factor-added = An authenticator app was added to your account.
alert-factor-removed-subject = { $service }: two-step verification is off
alert-factor-removed = The authenticator app was removed from your account.
alert-app-removed-subject = { $service }: your authenticator app was removed
alert-app-removed = The authenticator app was removed from your account. Your passkeys still serve as the second step.
alert-passkey-added-subject = { $service }: a passkey was added
alert-passkey-added = A passkey was added to your account, and can now sign in to it.
alert-passkey-removed-subject = { $service }: a passkey was removed
alert-passkey-removed = A passkey was removed from your account.
alert-linked-subject = { $service }: a new way to sign in
alert-linked = An account at an identity provider was linked to yours, and can now sign in to it.
alert-recovery-codes-subject = { $service }: new recovery codes
alert-recovery-codes = Your recovery codes were replaced. The old ones no longer work.
alert-password-subject = { $service }: your password was changed
alert-password = The password of your account was changed.
