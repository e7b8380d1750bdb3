# German. This translation is model-made.

direction = ltr

## On many pages

or = oder
continue = Weiter
save = Speichern
done = Fertig
back-to-account = Zurück zum Konto
back-to-sign-in = Zurück zur Anmeldung
go-to-account = Zum Konto
go-to-sign-in = Zur Anmeldung
check-mail-title = Prüfen Sie Ihr Postfach
field-email = E-Mail
field-password = Passwort
field-new-password = Neues Passwort
field-password-hint = Mindestens 8 Zeichen.
field-code = Code
field-name = Name
not-yet-effective = Ein Dienst war nicht erreichbar. Dort wird die Änderung { $when } wirksam.
device-on-system = { $browser } unter { $system }

## Times

time-now = gerade eben
time-soon = in Kürze
time-minutes-ago =
    { $count ->
        [one] vor { $count } Minute
       *[other] vor { $count } Minuten
    }
time-hours-ago =
    { $count ->
        [one] vor { $count } Stunde
       *[other] vor { $count } Stunden
    }
time-days-ago =
    { $count ->
        [one] vor { $count } Tag
       *[other] vor { $count } Tagen
    }
time-in-minutes =
    { $count ->
        [one] in { $count } Minute
       *[other] in { $count } Minuten
    }
time-in-hours =
    { $count ->
        [one] in { $count } Stunde
       *[other] in { $count } Stunden
    }
time-in-days =
    { $count ->
        [one] in { $count } Tag
       *[other] in { $count } Tagen
    }

## Signing in

login-title = Anmelden
login-button = Anmelden
login-placeholder = Adresse oder Benutzername
login-provider = Weiter mit { $provider }
login-by-mail = Code per E-Mail senden
login-forgot = Passwort vergessen?
login-new-here = Neu hier?
login-register = Konto erstellen
mailed-code-lead = Wenn die Anmeldung mit { $email } hier möglich ist, ist eine E-Mail unterwegs. Geben Sie den Code daraus ein oder öffnen Sie den Link.
mailed-code-hint = Sechs Ziffern, 15 Minuten gültig.
login-link-lead = Damit melden Sie sich auf diesem Gerät als { $email } an.
second-step-title = Bestätigung in zwei Schritten
second-step-lead-app = Geben Sie die sechs Ziffern aus Ihrer Authenticator-App ein.
second-step-lead-passkey = Bestätigen Sie Ihre Identität mit Ihrem Passkey.
second-step-lead-recovery = Geben Sie einen Ihrer Wiederherstellungscodes ein.
second-step-hint-app = Smartphone verloren? Hier funktioniert auch ein Wiederherstellungscode.
second-step-hint-recovery = Einer Ihrer gespeicherten Wiederherstellungscodes.
second-step-button = Bestätigen
enroll-title = Bestätigung in zwei Schritten einrichten
enroll-lead = { $service } verlangt von allen einen zweiten Faktor. Richten Sie einen ein, um die Anmeldung abzuschließen.
enroll-app = Authenticator-App verwenden
provider-leaving = Weiterleitung zu { $provider }
provider-arriving = Sie sind angemeldet
provider-wait = Das dauert einen Moment.
provider-failed = Die Anmeldung über { $provider } hat nicht geklappt. Versuchen Sie es erneut.
provider-declined = { $provider } hat Sie nicht angemeldet ({ $reason }).

## Passkeys

passkey-use = Passkey verwenden
passkey-create = Passkey erstellen
passkey-create-instead = Stattdessen Passkey verwenden
passkey-failed = Es wurde kein Passkey verwendet. Versuchen Sie es erneut oder wählen Sie eine andere Methode.
passkey-exists = Dieses Gerät hat bereits einen Passkey für das Konto.
passkey-unavailable = Passkeys funktionieren hier nicht. Sie erfordern JavaScript und einen aktuellen Browser.
passkey-add-title = Passkey hinzufügen
passkey-add-lead = Mit einem Passkey melden Sie sich per Fingerabdruck, Gesichtserkennung oder PIN an. Er wird auch Ihr zweiter Schritt nach dem Passwort.
passkey-name-hint = Optional. So können Sie Ihre Passkeys unterscheiden.
passkey-rename-title = Passkey umbenennen

## Signing up

register-title = Konto erstellen
register-button = Konto erstellen
register-have-account = Sie haben schon ein Konto?
register-sent = Wir haben einen Link an { $email } gesendet. Öffnen Sie ihn, um die Registrierung abzuschließen.
setup-title = Erstes Administratorkonto einrichten
setup-lead = Dieser Link funktioniert einmal. Wer ihn verwendet, kann alle Konten auf diesem Server verwalten.
setup-promote = { $email } zum Administrator machen
invitation-title = Einladung annehmen
invitation-lead = Sie wurden als { $email } zu { $service } eingeladen.
invitation-name-hint = Optional.
invitation-without-password = Weiter ohne Passwort

## Step-up

step-up-title = Identität bestätigen
step-up-lead-password = Sie sind als { $email } angemeldet. Geben Sie Ihr Passwort ein, um fortzufahren.
step-up-lead-password-and-code = Sie sind als { $email } angemeldet. Geben Sie Ihr Passwort und einen Code ein, um fortzufahren.
step-up-lead = Sie sind als { $email } angemeldet. Bestätigen Sie Ihre Identität, um fortzufahren.
step-up-hint-app = Aus Ihrer Authenticator-App oder ein Wiederherstellungscode.
step-up-mailed-code = Code aus der E-Mail
step-up-not-you = Das sind nicht Sie?
step-up-again = Melden Sie sich erneut an, um fortzufahren.
step-up-again-with-mfa = Melden Sie sich erneut mit einem zweiten Faktor an, um fortzufahren.
step-up-again-button = Erneut anmelden
step-up-no-factor-title = Bestätigung in zwei Schritten erforderlich
step-up-no-factor = Diese Seite ist nur für Konten mit Authenticator-App oder Passkey zugänglich. Richten Sie eines von beiden ein und kommen Sie dann zurück.

## Signing out

sign-out-title = Abmelden
sign-out = Abmelden
sign-out-lead = Damit melden Sie sich auf diesem Gerät ab.
sign-out-others = Alle anderen abmelden
sign-out-everywhere = Überall abmelden

## Mailed links

forgot-title = Passwort zurücksetzen
forgot-lead = Wir senden Ihnen per E-Mail einen Link, mit dem Sie ein neues wählen können.
forgot-button = Link senden
forgot-sent = Wenn es ein Konto für { $email } gibt, ist ein Link unterwegs, mit dem Sie ein neues Passwort wählen können. Er ist 30 Minuten gültig.
reset-title = Neues Passwort wählen
reset-lead = Für { $email }. Damit werden Sie überall abgemeldet und Ihre API-Tokens widerrufen.
reset-again = Neuen Link anfordern
verify-title = Adresse bestätigen
verify-lead = Bestätigen Sie, dass { $email } Ihnen gehört und Sie dieses Konto erstellt haben.
verify-button = Bestätigen
verified-title = Adresse bestätigt
verified = Vielen Dank. Ihr Konto ist bereit.
disown-title = Das waren nicht Sie?
disown-lead = Damit wird das Konto { $email } auf allen Geräten abgemeldet und seine API-Tokens werden widerrufen.
disowned-title = Alle Geräte sind abgemeldet
disowned-reset = Die Person kennt Ihr Passwort möglicherweise noch. Wir haben Ihnen per E-Mail einen Link gesendet: Wählen Sie damit jetzt ein neues.
disowned-elsewhere = Die Person kann sich möglicherweise noch bei Ihrem Postfach oder Ihrem Anbieter anmelden. Ändern Sie dort jetzt Ihr Passwort.

## Changing the address

address-title = Adresse ändern
address-lead = Ihre Adresse ist { $email }. Wir senden einen Link an die neue. Erst wenn Sie ihn öffnen, ändert sich etwas.
address-new = Neue Adresse
address-sent = Wir haben eine E-Mail an { $email } gesendet. Öffnen Sie den Link darin innerhalb von 24 Stunden, um die Änderung abzuschließen.
address-confirm-title = Neue Adresse bestätigen
address-confirm-lead = Bestätigen Sie, dass { $email } Ihnen gehört und Sie die Umstellung Ihres Kontos auf diese Adresse angefordert haben.
address-changed-title = Ihre Adresse wurde geändert
address-changed = Melden Sie sich ab jetzt mit der neuen an.
address-undo-title = Alte Adresse behalten?
address-undo-lead = Damit wird Ihr Konto wieder auf { $email } umgestellt und auf allen Geräten abgemeldet. Seine API-Tokens werden widerrufen. Das Passwort gilt dann nicht mehr.
address-undo-button = Änderung rückgängig machen

## The account page

account-title = Ihr Konto
account-console = Konsole
account-devices = Geräte
account-devices-lead = Hier sind Sie angemeldet.
account-devices-at-once = Das Abmelden eines Geräts wirkt sofort.
account-this-device = Dieses Gerät
account-unknown-device = Unbekanntes Gerät
account-device-active = Zuletzt aktiv { $when }
account-sign-out-device = { $name } abmelden
account-profile = Profil
account-not-set = Nicht festgelegt
account-edit = Ändern
account-edit-name = Namen ändern
account-username = Benutzername
account-username-hint = Nur ein Administrator kann ihn ändern.
account-signing-in = Anmeldung
account-email = E-Mail-Adresse
account-email-confirmed = Bestätigt
account-email-unconfirmed = Unbestätigt
account-email-send-link = Link senden
account-change = Ändern
account-change-address = Adresse ändern
account-password-hint = Bei einer Änderung werden Ihre anderen Geräte abgemeldet.
account-set-password = Passwort einrichten
account-on = An
account-off = Aus
account-recovery-codes =
    { $count ->
        [one] Noch { $count } Wiederherstellungscode
       *[other] Noch { $count } Wiederherstellungscodes
    }
account-two-step-hint = Bei der Anmeldung einen Code von Ihrem Smartphone abfragen.
account-manage = Verwalten
account-manage-two-step = Bestätigung in zwei Schritten verwalten
account-set-up = Einrichten
account-set-up-two-step = Bestätigung in zwei Schritten einrichten
account-passkeys = Passkeys
account-passkeys-lead = Melden Sie sich per Fingerabdruck, Gesichtserkennung oder PIN an.
account-passkey-add = Hinzufügen
account-passkey-synced = Synchronisiert
account-passkey-suspended = Nur zweiter Schritt
account-added = Hinzugefügt { $when }
account-used = Verwendet { $when }
account-never-used = Nie verwendet
account-rename = Umbenennen
account-rename-one = { $name } umbenennen
account-remove = Entfernen
account-remove-one = { $name } entfernen
account-links = Verknüpfte Konten
account-links-lead = Mit einem verknüpften Konto können Sie sich hier anmelden.
account-link = Verknüpfen
account-link-one = { $name } verknüpfen
account-unlink = Trennen
account-unlink-one = { $name } trennen
account-linked = Verknüpft
account-not-linked = Nicht verknüpft
account-link-unnamed = Ein Anbieter
account-link-named-later = Sein Name erscheint hier nach der nächsten Anmeldung damit.
account-link-gone = Dieser Anbieter steht nicht mehr zur Verfügung.
account-link-again = Verknüpfen Sie das Konto erneut, um es mit der Bestätigung in zwei Schritten zu verwenden.
account-tokens = API-Tokens
account-tokens-lead = Für Skripte und Tools, die in Ihrem Namen handeln.
account-token-new = Neues Token
account-token-expires = Läuft { $when } ab
account-token-expired = Abgelaufen { $when }
account-token-from = Nur von { $addresses }
account-revoke = Widerrufen
account-revoke-one = { $name } widerrufen
account-activity = Letzte Aktivitäten
account-by-administrator = Durch einen Administrator
name-title = Ihr Name
name-lead = Apps, bei denen Sie sich anmelden, können ihn anzeigen.
password-title = Passwort ändern
password-lead = Ihre anderen Geräte werden abgemeldet.
password-current = Aktuelles Passwort
password-button = Passwort ändern
delete-title = Konto löschen
delete-lead = Damit wird das Konto { $email } gelöscht und überall abgemeldet. Seine API-Tokens werden widerrufen. Das lässt sich nicht rückgängig machen.
delete-button = Mein Konto löschen
deleted-title = Ihr Konto wurde gelöscht
deleted = Sie sind überall abgemeldet.

## Two-step verification

two-step-title = Bestätigung in zwei Schritten
two-step-on = Sie ist aktiviert: Zum Anmelden brauchen Sie einen Code aus Ihrer Authenticator-App.
two-step-on-by-passkey = Sie ist aktiviert: Zum Anmelden brauchen Sie einen Ihrer Passkeys.
two-step-codes-left =
    { $count ->
        [one] Sie haben noch { $count } Wiederherstellungscode.
       *[other] Sie haben noch { $count } Wiederherstellungscodes.
    }
two-step-off = Damit brauchen Sie zum Anmelden einen Code aus einer App auf Ihrem Smartphone. Ihr Passwort allein nützt dann niemandem.
two-step-set-up = Einrichten
two-step-new-codes = Neue Wiederherstellungscodes
two-step-move = Zu anderer App wechseln
two-step-add-app = Authenticator-App hinzufügen
two-step-remove-app = App entfernen
two-step-turn-off = Deaktivieren
app-setup-title = Authenticator-App einrichten
app-setup-lead = Scannen Sie den QR-Code mit der App oder geben Sie dort den Schlüssel ein.
app-setup-qr-code = QR-Code des unten stehenden Schlüssels
app-setup-hint = Die sechs Ziffern, die die App jetzt anzeigt.
app-setup-button = Aktivieren
recovery-codes-title = Codes zur Wiederherstellung speichern
recovery-codes-lead = Wenn Sie Ihr Smartphone oder Ihren Passkey verlieren, dient jeder dieser Codes einmal als Ersatz. Bewahren Sie sie sicher auf: Sie werden nicht noch einmal angezeigt.
recovery-codes-saved = Ich habe sie gespeichert

## API tokens

token-title = Neues API-Token
token-lead = Ein Skript kann damit in Ihrem Namen handeln, mit dem Zugriff, den Sie ihm geben.
token-expiry = Gültigkeitsdauer
token-days = { $count } Tage
token-year = 1 Jahr
token-access = Zugriff
token-role = Rolle
token-scope = Scope
token-addresses = Nur von diesen Adressen
token-addresses-hint = Optional. Zum Beispiel 203.0.113.0/24, 2001:db8::1
token-button = Token erstellen
token-made-title = Token kopieren
token-made-lead = Es wird nicht noch einmal angezeigt. Senden Sie es im Header Authorization nach dem Wort Bearer.

## Apps that sign in through this service

consent-title = Bei { $app } anmelden?
consent-lead = Sie sind als { $email } angemeldet. Diese App kann dann:
consent-identity = Erfahren, wer Sie sind und welche Rollen Sie haben
consent-profile = Ihren Namen und Benutzernamen sehen
consent-email = Ihre E-Mail-Adresse sehen
consent-audiences = In Ihrem Namen handeln bei: { $names }
consent-scopes = Diese Ihrer Berechtigungen nutzen: { $names }
consent-onward = Sie werden zu { $host } weitergeleitet.
consent-onward-app = Sie werden zu einer App auf diesem Gerät weitergeleitet. Erlauben Sie das nur, wenn Sie die Anmeldung dort gerade selbst begonnen haben.
consent-allow = Erlauben
consent-deny = Ablehnen
device-title = Auf einem Gerät anmelden
device-lead = Geben Sie den Code ein, den Ihr Gerät oder Programm anzeigt.
device-check = Erlauben Sie das nur, wenn Ihr eigenes Gerät diesen Code anzeigt. Wenn Ihnen jemand den Code geschickt hat, erhielte diese Person Zugang zu Ihrem Konto.
device-from = Die Anfrage kam von { $place }.
device-allowed-title = Ihr Gerät meldet sich an
device-allowed = Sie können jetzt zu ihm zurückkehren. Es bleibt angemeldet, bis Sie sich in diesem Browser abmelden.
device-denied-title = Das Gerät wurde abgelehnt
device-denied = Es hat keinen Zugang zu Ihrem Konto.
sign-out-apps-lead = Damit melden Sie sich auch von den Apps ab, bei denen Sie sich in diesem Browser angemeldet haben.
account-apps = Apps
account-apps-lead = Bei diesen haben Sie sich mit diesem Konto angemeldet. Ein Widerruf meldet die App auf allen Geräten ab.
account-app-allowed = Erlaubt { $when }

## What has just been done

notice-signed-out = Sie sind abgemeldet.
notice-device = Das Gerät wurde abgemeldet.
notice-others = Alle anderen Geräte wurden abgemeldet.
notice-password = Ihr Passwort wurde geändert und Ihre anderen Geräte wurden abgemeldet.
notice-reset = Ihr Passwort wurde geändert. Melden Sie sich mit dem neuen an.
notice-mail = Wir haben Ihnen einen Link zum Bestätigen Ihrer Adresse gesendet.
notice-name = Ihr Name wurde gespeichert.
notice-linked = Das Konto wurde verknüpft. Sie können sich jetzt damit anmelden.
notice-unlinked = Das Konto wurde getrennt und Ihre anderen Geräte wurden abgemeldet.
notice-factor-off = Die Bestätigung in zwei Schritten ist deaktiviert.
notice-app-removed = Die Authenticator-App wurde entfernt.
notice-token = Das Token wurde widerrufen.
notice-passkey-added = Ihr Passkey wurde hinzugefügt.
notice-passkey-renamed = Ihr Passkey wurde umbenannt.
notice-passkey-removed = Der Passkey wurde entfernt und Ihre anderen Geräte wurden abgemeldet. Löschen Sie ihn auch auf dem Gerät, auf dem er gespeichert ist.
notice-no-way-in = Ihr Konto ist bereit. Fügen Sie jetzt eine Anmeldemethode hinzu, damit Sie sich wieder anmelden können.
notice-app = Die App wurde abgemeldet und hat keinen Zugang mehr.

## Recent activity

activity-sign-in = Angemeldet
activity-sign-in-failed = Anmeldung fehlgeschlagen
activity-sign-in-mailed = Anmeldecode angefordert
activity-wrong-codes = Richtiges Passwort, falsche Codes
activity-new-device = Auf einem neuen Gerät angemeldet
activity-new-country = Aus einem neuen Land angemeldet
activity-signed-out = Abgemeldet
activity-session-ended = Ein Gerät wurde abgemeldet
activity-sessions-ended = Geräte wurden abgemeldet
activity-unusual = Ungewöhnliche Aktivität in einer Sitzung
activity-token-reused = Ein kopiertes Token wurde gesperrt
activity-device-changed = Eine Sitzung wechselte auf ein anderes Gerät
activity-invited = Eingeladen
activity-created = Konto erstellt
activity-disabled = Konto deaktiviert
activity-enabled = Konto aktiviert
activity-unlocked = Konto entsperrt
activity-name-changed = Name geändert
activity-access-changed = Zugriff geändert
activity-email-verified = E-Mail-Adresse bestätigt
activity-email-change-requested = Adressänderung angefordert
activity-email-changed = E-Mail-Adresse geändert
activity-password-changed = Passwort geändert
activity-reset-requested = Zurücksetzen des Passworts angefordert
activity-factor-added = Bestätigung in zwei Schritten aktiviert
activity-factor-removed = Bestätigung in zwei Schritten deaktiviert
activity-app-removed = Authenticator-App entfernt
activity-passkey-added = Passkey hinzugefügt
activity-passkey-removed = Passkey entfernt
activity-recovery-codes = Wiederherstellungscodes ersetzt
activity-linked = Ein Konto wurde verknüpft
activity-unlinked = Ein Konto wurde getrennt
activity-token-created = API-Token erstellt
activity-token-revoked = API-Token widerrufen
activity-app-sign-in = Bei einer App angemeldet
activity-app-refused = Kein Zugang zu einer App
activity-app-revoked = App widerrufen

## Errors. Those that start with `error-` are found by their English text, which is the API's.

problem-csrf = Es wurde nichts geändert
problem-forbidden = Kein Zugriff
problem-not-found = Seite nicht gefunden
problem-rate-limited = Zu viele Versuche
problem-server = Ein Fehler ist aufgetreten
problem-other = Das hat nicht geklappt
refusal-rate-limited = Zu viele Versuche. Versuchen Sie es in { $count } s erneut.
refusal-role = Dafür ist die Rolle { $name } erforderlich.
refusal-scope = Dafür ist der Scope { $name } erforderlich.
refusal-claim = Dafür ist ein anderer Wert des Claims { $name } erforderlich.
error-email-no-at = In der E-Mail-Adresse fehlt das @.
error-email-too-long = Die E-Mail-Adresse ist zu lang.
error-email-local-part = In der E-Mail-Adresse steht vor dem @ nichts oder ein unzulässiges Zeichen.
error-email-domain = In der E-Mail-Adresse steht nach dem @ keine gültige Domain.
error-email-dot = In der E-Mail-Adresse steht vor dem @ ein Punkt an der falschen Stelle.
error-email-taken = Es gibt bereits ein Konto mit dieser E-Mail-Adresse.
error-email-same = Das ist bereits Ihre Adresse.
error-email-unverified = Die E-Mail-Adresse ist noch nicht bestätigt. Öffnen Sie den Link, der an sie gesendet wurde.
error-nothing-to-verify = Es gibt keine Adresse zu bestätigen.
error-password-short = Das Passwort muss mindestens 8 Zeichen lang sein.
error-password-long = Das Passwort darf höchstens 1.024 Byte lang sein.
error-password-breached = Das Passwort ist zu verbreitet oder war Teil eines Datenlecks. Wählen Sie ein anderes.
error-password-current = Das aktuelle Passwort ist falsch.
error-passwords-off = Passwörter sind deaktiviert.
error-credentials = Die E-Mail-Adresse oder das Passwort ist falsch.
error-code = Der Code ist falsch oder wurde bereits verwendet.
error-code-stale = Dieser Code ist abgelaufen oder es gab zu viele Versuche. Fordern Sie einen neuen an.
error-code-needed = Zusätzlich ist ein Code aus der Authenticator-App oder ein Wiederherstellungscode erforderlich.
error-passkey-needed = Zusätzlich ist ein Passkey oder ein Wiederherstellungscode erforderlich.
error-too-slow = Das hat zu lange gedauert. Melden Sie sich erneut an.
error-link = Dieser Link ist abgelaufen oder wurde bereits verwendet. Fordern Sie einen neuen an.
error-signup-closed = Die Registrierung ist geschlossen. Bitten Sie einen Administrator um ein Konto.
error-disabled = Dieses Konto ist deaktiviert.
error-session-limit = Dieser Benutzer hat die Höchstzahl an Sitzungen erreicht. Beenden Sie zuerst eine davon.
error-no-mail = Dieser Server sendet keine E-Mails. Wenden Sie sich an einen Administrator.
error-mail-login-off = Die Anmeldung per E-Mail ist deaktiviert.
error-form-expired = Dieses Formular ist abgelaufen oder Cookies sind blockiert. Versuchen Sie es erneut.
error-page-out-of-date = Die Seite ist veraltet, da ihr CSRF-Token nicht zu dieser Sitzung gehört. Laden Sie sie neu.
error-csrf-missing = Das CSRF-Token fehlt. Senden Sie es als X-CSRF-Token oder als Formularfeld _csrf.
error-other-site = Die Anfrage kam von einer anderen Website. Wenn es Ihre ist, fügen Sie sie zu `trusted_origins` hinzu.
error-name = Der Name darf höchstens 200 Byte lang sein und muss in einer Zeile stehen.
error-name-empty = Der Name darf nicht leer sein.
error-token-name = Der Name muss 1 bis 100 Zeichen lang sein und in einer Zeile stehen.
error-token-addresses = Adressen müssen die Form 203.0.113.7 oder 203.0.113.0/24 haben.
error-token-limit = Ein Benutzer kann höchstens 100 API-Tokens haben. Widerrufen Sie zuerst eines.
error-no-factor = Die Bestätigung in zwei Schritten ist nicht aktiviert.
error-no-app-setup = Es wird gerade keine Authenticator-App eingerichtet.
error-factor-required = Die Bestätigung in zwei Schritten ist hier Pflicht. Fügen Sie daher zuerst einen anderen Faktor hinzu.
error-last-way-in = Das ist Ihre letzte Anmeldemethode. Sie kann daher nicht entfernt werden.
error-passkeys-off = Passkeys sind deaktiviert.
error-passkey-unknown = Dieser Passkey gehört nicht zum Konto oder wurde entfernt.
error-passkey-none = Dieses Konto hat keinen Passkey.
error-passkey-missing = Diesen Passkey gibt es nicht.
error-passkey-stale = Die Passkey-Anfrage ist abgelaufen oder wurde bereits verwendet. Versuchen Sie es erneut.
error-passkey-site = Der Passkey hat für eine andere Website geantwortet.
error-passkey-unverified = Der Passkey hat weder PIN noch Fingerabdruck oder Gesichtserkennung verlangt.
error-passkey-copied = Der Zähler dieses Passkeys ist zurückgesprungen. Möglicherweise wurde der Passkey kopiert.
error-passkey-invalid = Die Antwort des Passkeys konnte nicht verifiziert werden.
error-passkey-suspended = Das Konto wurde wiederhergestellt. Melden Sie sich daher einmal mit einer anderen Methode an und bestätigen Sie mit diesem Passkey.
error-passkey-limit = Dieses Konto hat die Höchstzahl an Passkeys erreicht.
error-passkey-duplicate = Dieses Gerät hat bereits einen Passkey für das Konto.
error-passkey-race = Inzwischen wurde ein anderer Passkey hinzugefügt. Versuchen Sie es erneut.
error-provider-account = Bei diesem Konto erfolgt die Anmeldung über einen Anbieter.
error-provider-factor = Bei diesem Konto erfolgt die Anmeldung über einen Anbieter. Richten Sie dort einen zweiten Faktor ein.
error-provider-no-access = Ihr dortiges Konto hat hier keinen Zugriff. Wenden Sie sich an einen Administrator.
error-provider-stale = Diese Anmeldung ist abgelaufen oder wurde in einem anderen Browser begonnen. Melden Sie sich erneut an.
error-provider-needs-link = Dieses Konto verwendet die Bestätigung in zwei Schritten. Melden Sie sich daher mit dem Passwort an und verknüpfen Sie den Anbieter auf der Kontoseite.
error-provider-taken = Jenes Konto ist hier mit einem anderen Benutzer verknüpft.
error-provider-unlinked = Jenes Konto ist nicht mehr mit diesem verknüpft.
error-provider-limit = Dieses Konto hat die Höchstzahl an Anbietern erreicht.
error-other-system = Das Konto dieses Benutzers wird von einem anderen System verwaltet.
error-not-found = Unter dieser Adresse gibt es nichts.
error-busy = Der Server ist ausgelastet. Versuchen Sie es gleich erneut.
error-unavailable = Der Server kann das gerade nicht ausführen. Versuchen Sie es gleich erneut.
error-no-lease = Tokens können erst geprüft werden, wenn der Sitzungsserver wieder erreichbar ist. Versuchen Sie es gleich erneut.
error-app-slow = Die App hat nicht rechtzeitig geantwortet.
error-app-unreachable = Die App ist nicht erreichbar.
error-user-code = Dieser Code ist falsch, abgelaufen oder wurde schon verwendet.
error-app-no-access = Ihr Konto hat keinen Zugang zu dieser App. Wenden Sie sich an einen Administrator.
error-app-sign-in-expired = Diese Anmeldung ist abgelaufen. Kehren Sie zur App zurück und beginnen Sie von vorn.

## Mail. Each has a subject, a text that leads to its link, the link's button, and a closing line.

mail-verify-subject = Bestätigen Sie Ihre E-Mail-Adresse für { $service }
mail-verify = Öffnen Sie diesen Link innerhalb von 24 Stunden, um zu bestätigen, dass diese Adresse Ihnen gehört:
mail-verify-button = Adresse bestätigen
mail-verify-closing = Wenn Sie sich nicht bei { $service } registriert haben, öffnen Sie den Link nicht.
mail-reset-subject = Setzen Sie Ihr Passwort für { $service } zurück
mail-reset = Öffnen Sie diesen Link innerhalb von 30 Minuten, um ein neues Passwort zu wählen:
mail-reset-button = Neues Passwort wählen
mail-reset-closing = Wenn Sie das nicht angefordert haben, ignorieren Sie diese E-Mail. Ihr Passwort wurde nicht geändert.
mail-registered-subject = Sie haben bereits ein Konto bei { $service }
mail-registered = Jemand wollte sich mit dieser Adresse registrieren, für die es bereits ein Konto gibt. Wenn Sie das waren, melden Sie sich an oder wählen Sie innerhalb von 30 Minuten ein neues Passwort:
mail-registered-button = Neues Passwort wählen
mail-registered-closing = Wenn Sie das nicht waren, ignorieren Sie diese E-Mail. Es wurde nichts geändert.
mail-sign-in-subject = Bei { $service } anmelden
mail-sign-in-code = Geben Sie diesen Code dort ein, wo Sie ihn angefordert haben:
mail-sign-in = Oder öffnen Sie diesen Link, um sich auf diesem Gerät anzumelden. Sie können eines von beiden einmal innerhalb von 15 Minuten verwenden:
mail-sign-in-button = Anmelden
mail-sign-in-closing = Wenn Sie das nicht angefordert haben, ignorieren Sie diese E-Mail. Geben Sie den Code an niemanden weiter.
mail-invitation-subject = Sie wurden zu { $service } eingeladen
mail-invitation = Ein Administrator hat Sie eingeladen. Öffnen Sie diesen Link innerhalb von 7 Tagen, um Ihr Konto zu erstellen:
mail-invitation-button = Einladung annehmen
mail-invitation-closing = Wenn Sie das nicht erwartet haben, ignorieren Sie diese E-Mail.
mail-new-address-subject = Bestätigen Sie Ihre neue Adresse für { $service }
mail-new-address = Öffnen Sie diesen Link innerhalb von 24 Stunden, um Ihr Konto auf diese Adresse umzustellen:
mail-new-address-button = Adresse bestätigen
mail-new-address-closing = Wenn Sie das nicht angefordert haben, öffnen Sie den Link nicht.
mail-address-taken-subject = Für diese Adresse gibt es bereits ein Konto bei { $service }
mail-address-taken = Jemand wollte ein anderes Konto auf diese Adresse umstellen. Das ist nicht möglich, solange es für sie ein eigenes Konto gibt.
mail-address-taken-closing = Wenn Sie das nicht waren, ignorieren Sie diese E-Mail. Es wurde nichts geändert.
mail-address-changed-subject = { $service }: Ihre E-Mail-Adresse wurde geändert
mail-address-changed-to = Ihr Konto hat jetzt die Adresse { $email }.
mail-address-changed = Wenn Sie das nicht waren, öffnen Sie diesen Link innerhalb von 7 Tagen, um die Änderung rückgängig zu machen:
mail-address-changed-button = Änderung rückgängig machen
mail-address-changed-closing = Wenn Sie das waren, müssen Sie nichts tun.
mail-address-changed-for-good = Diese Änderung lässt sich nicht per Link rückgängig machen. Wenn Sie sie nicht erwartet haben, wenden Sie sich an die Administration.
mail-link-fallback = Wenn die Schaltfläche nicht funktioniert, kopieren Sie diese Adresse in Ihren Browser:

## Alerts

alert-when = Zeit:
alert-device = Gerät:
alert-place = Ort:
alert-address = Adresse:
alert-if-you = Wenn Sie das waren, müssen Sie nichts tun.
alert-if-not-you = Wenn Sie das nicht waren, öffnen Sie diesen Link, um sich überall abzumelden:
alert-button = Das war ich nicht
alert-new-device-subject = { $service }: Anmeldung auf einem neuen Gerät
alert-new-device = Jemand hat sich auf einem neuen Gerät bei Ihrem Konto angemeldet.
alert-new-country-subject = { $service }: Anmeldung aus einem neuen Land
alert-new-country = Jemand hat sich aus einem neuen Land bei Ihrem Konto angemeldet.
alert-token-reused-subject = { $service }: Eine Sitzung wurde zu Ihrem Schutz beendet
alert-token-reused = Eines Ihrer Anmelde-Tokens wurde zweimal verwendet und daher möglicherweise kopiert. Die zugehörige Sitzung wurde beendet.
alert-wrong-codes-subject = { $service }: Jemand kennt möglicherweise Ihr Passwort
alert-wrong-codes = Jemand hat das richtige Passwort für Ihr Konto oder einen Code aus Ihren E-Mails eingegeben und danach mehrere falsche Codes. Die Anmeldung ist nicht gelungen.
alert-factor-added-subject = { $service }: Bestätigung in zwei Schritten ist aktiviert
alert-factor-added = Ihrem Konto wurde eine Authenticator-App hinzugefügt.
alert-factor-removed-subject = { $service }: Bestätigung in zwei Schritten ist deaktiviert
alert-factor-removed = Die Authenticator-App wurde aus Ihrem Konto entfernt.
alert-app-removed-subject = { $service }: Ihre Authenticator-App wurde entfernt
alert-app-removed = Die Authenticator-App wurde aus Ihrem Konto entfernt. Ihre Passkeys dienen weiterhin als zweiter Schritt.
alert-passkey-added-subject = { $service }: Ein Passkey wurde hinzugefügt
alert-passkey-added = Ihrem Konto wurde ein Passkey hinzugefügt, mit dem jetzt die Anmeldung möglich ist.
alert-passkey-removed-subject = { $service }: Ein Passkey wurde entfernt
alert-passkey-removed = Ein Passkey wurde aus Ihrem Konto entfernt.
alert-linked-subject = { $service }: Neue Anmeldemethode
alert-linked = Ein Konto bei einem Identitätsanbieter wurde mit Ihrem verknüpft. Damit ist jetzt die Anmeldung bei Ihrem Konto möglich.
alert-recovery-codes-subject = { $service }: Neue Wiederherstellungscodes
alert-recovery-codes = Ihre Wiederherstellungscodes wurden ersetzt. Die alten funktionieren nicht mehr.
alert-password-subject = { $service }: Ihr Passwort wurde geändert
alert-password = Das Passwort Ihres Kontos wurde geändert.
