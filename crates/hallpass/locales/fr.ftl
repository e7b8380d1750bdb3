# French. This translation is model-made.

direction = ltr

## On many pages

or = ou
continue = Continuer
save = Enregistrer
done = Terminé
back-to-account = Retour à votre compte
back-to-sign-in = Retour à la connexion
go-to-account = Accéder à votre compte
go-to-sign-in = Accéder à la connexion
check-mail-title = Consultez vos e-mails
field-email = E-mail
field-password = Mot de passe
field-new-password = Nouveau mot de passe
field-password-hint = Au moins 8 caractères.
field-code = Code
field-name = Nom
not-yet-effective = Un service n’a pas pu être joint. La modification y prendra effet { $when }.
device-on-system = { $browser } sur { $system }

## Times

time-now = à l’instant
time-soon = dans un instant
time-minutes-ago =
    { $count ->
        [one] il y a { $count } minute
       *[other] il y a { $count } minutes
    }
time-hours-ago =
    { $count ->
        [one] il y a { $count } heure
       *[other] il y a { $count } heures
    }
time-days-ago =
    { $count ->
        [one] il y a { $count } jour
       *[other] il y a { $count } jours
    }
time-in-minutes =
    { $count ->
        [one] dans { $count } minute
       *[other] dans { $count } minutes
    }
time-in-hours =
    { $count ->
        [one] dans { $count } heure
       *[other] dans { $count } heures
    }
time-in-days =
    { $count ->
        [one] dans { $count } jour
       *[other] dans { $count } jours
    }

## Signing in

login-title = Connexion
login-button = Se connecter
login-placeholder = Adresse ou nom d’utilisateur
login-provider = Continuer avec { $provider }
login-by-mail = Recevoir un code par e-mail
login-forgot = Mot de passe oublié ?
login-new-here = Pas encore de compte ?
login-register = Créer un compte
mailed-code-lead = Si { $email } peut se connecter ici, un e-mail est en route. Saisissez son code ou ouvrez son lien.
mailed-code-hint = Six chiffres, valables 15 minutes.
login-link-lead = Vous allez vous connecter avec { $email } sur cet appareil.
second-step-title = Validation en deux étapes
second-step-lead-app = Saisissez les six chiffres de votre application d’authentification.
second-step-lead-passkey = Confirmez votre identité avec votre clé d’accès.
second-step-lead-recovery = Saisissez l’un de vos codes de récupération.
second-step-hint-app = Téléphone perdu ? Un code de récupération fonctionne aussi ici.
second-step-hint-recovery = L’un des codes de récupération que vous avez enregistrés.
second-step-button = Valider
enroll-title = Configurer la validation en deux étapes
enroll-lead = { $service } demande à tous un second facteur. Configurez-en un pour terminer la connexion.
enroll-app = Utiliser une application d’authentification
provider-leaving = Redirection vers { $provider }
provider-arriving = Connexion réussie
provider-wait = Cela ne prend qu’un instant.
provider-failed = La connexion avec { $provider } a échoué ; réessayez.
provider-declined = { $provider } n’a pas autorisé la connexion ({ $reason }).

## Passkeys

passkey-use = Utiliser une clé d’accès
passkey-create = Créer une clé d’accès
passkey-create-instead = Utiliser plutôt une clé d’accès
passkey-failed = Aucune clé d’accès n’a été utilisée. Réessayez ou choisissez une autre méthode.
passkey-exists = Cet appareil a déjà une clé d’accès pour ce compte.
passkey-unavailable = Les clés d’accès ne fonctionnent pas ici. Elles nécessitent JavaScript et un navigateur récent.
passkey-add-title = Ajouter une clé d’accès
passkey-add-lead = Une clé d’accès vous connecte avec votre empreinte, votre visage ou votre code PIN. Elle devient aussi votre seconde étape après le mot de passe.
passkey-name-hint = Facultatif. Il vous aide à distinguer vos clés d’accès.
passkey-rename-title = Renommer votre clé d’accès

## Signing up

register-title = Créer votre compte
register-button = Créer le compte
register-have-account = Déjà un compte ?
register-sent = Nous avons envoyé un lien à { $email }. Ouvrez-le pour terminer.
setup-title = Créer le premier administrateur
setup-lead = Ce lien ne fonctionne qu’une fois. La personne qui l’utilise pourra gérer tous les comptes de ce serveur.
setup-promote = Nommer { $email } administrateur
invitation-title = Accepter votre invitation
invitation-lead = Vous avez reçu une invitation à rejoindre { $service } avec l’adresse { $email }.
invitation-name-hint = Facultatif.
invitation-without-password = Continuer sans mot de passe

## Step-up

step-up-title = Confirmez votre identité
step-up-lead-password = Vous utilisez le compte { $email }. Pour continuer, saisissez votre mot de passe.
step-up-lead-password-and-code = Vous utilisez le compte { $email }. Pour continuer, saisissez votre mot de passe et un code.
step-up-lead = Vous utilisez le compte { $email }. Pour continuer, confirmez votre identité.
step-up-hint-app = Celui de votre application d’authentification, ou un code de récupération.
step-up-mailed-code = Code reçu par e-mail
step-up-not-you = Ce n’est pas vous ?
step-up-again = Pour continuer, reconnectez-vous.
step-up-again-with-mfa = Pour continuer, reconnectez-vous avec un second facteur.
step-up-again-button = Se reconnecter
step-up-no-factor-title = Validation en deux étapes requise
step-up-no-factor = Cette page est réservée aux comptes qui ont une application d’authentification ou une clé d’accès. Configurez-en une, puis revenez.

## Signing out

sign-out-title = Déconnexion
sign-out = Déconnexion
sign-out-lead = Vous allez vous déconnecter sur cet appareil.
sign-out-others = Déconnecter tous les autres
sign-out-everywhere = Se déconnecter partout

## Mailed links

forgot-title = Réinitialiser votre mot de passe
forgot-lead = Nous vous enverrons par e-mail un lien pour en choisir un nouveau.
forgot-button = Envoyer le lien
forgot-sent = Si un compte existe pour { $email }, un lien pour choisir un nouveau mot de passe est en route. Il est valable 30 minutes.
reset-title = Choisir un nouveau mot de passe
reset-lead = Pour { $email }. Cette action vous déconnecte partout et révoque vos jetons d’API.
reset-again = Demander un nouveau lien
verify-title = Confirmer votre adresse
verify-lead = Confirmez que { $email } vous appartient et que vous avez créé ce compte.
verify-button = Confirmer
verified-title = Adresse confirmée
verified = Merci. Votre compte est prêt.
disown-title = Ce n’était pas vous ?
disown-lead = Cette action déconnecte { $email } sur tous les appareils et révoque ses jetons d’API.
disowned-title = Tous les appareils sont déconnectés
disowned-reset = Cette personne connaît peut-être encore votre mot de passe. Nous vous avons envoyé par e-mail un lien pour en choisir un nouveau : faites-le maintenant.
disowned-elsewhere = Cette personne a peut-être encore accès à votre messagerie ou à votre compte chez votre fournisseur. Modifiez-y votre mot de passe maintenant.

## Changing the address

address-title = Modifier votre adresse
address-lead = Votre adresse est { $email }. La nouvelle recevra un lien, et rien ne changera tant que vous ne l’aurez pas ouvert.
address-new = Nouvelle adresse
address-sent = Nous avons envoyé un e-mail à { $email }. Ouvrez son lien dans les 24 heures pour terminer.
address-confirm-title = Confirmer votre nouvelle adresse
address-confirm-lead = Confirmez que { $email } vous appartient et que vous avez demandé à y transférer votre compte.
address-changed-title = Votre adresse a été modifiée
address-changed = Connectez-vous désormais avec la nouvelle.
address-undo-title = Garder votre ancienne adresse ?
address-undo-lead = Cette action rétablit l’adresse { $email } pour votre compte, le déconnecte sur tous les appareils et révoque ses jetons d’API. Son mot de passe cesse de fonctionner.
address-undo-button = Annuler la modification

## The account page

account-title = Votre compte
account-console = Console
account-devices = Appareils
account-devices-lead = Là où votre compte est connecté.
account-devices-at-once = La déconnexion d’un appareil prend effet immédiatement.
account-this-device = Cet appareil
account-unknown-device = Appareil inconnu
account-device-active = Actif { $when }
account-sign-out-device = Déconnexion de { $name }
account-profile = Profil
account-not-set = Non défini
account-edit = Modifier
account-edit-name = Modifier le nom
account-username = Nom d’utilisateur
account-username-hint = Seul un administrateur peut le modifier.
account-signing-in = Connexion
account-email = Adresse e-mail
account-email-confirmed = Confirmée
account-email-unconfirmed = Non confirmée
account-email-send-link = Envoyer un lien
account-change = Modifier
account-change-address = Modifier l’adresse
account-password-hint = Le modifier déconnecte vos autres appareils.
account-set-password = Configurer un mot de passe
account-on = Activée
account-off = Désactivée
account-recovery-codes =
    { $count ->
        [one] { $count } code de récupération restant
       *[other] { $count } codes de récupération restants
    }
account-two-step-hint = Demander un code de votre téléphone à la connexion.
account-manage = Gérer
account-manage-two-step = Gérer la validation en deux étapes
account-set-up = Configurer
account-set-up-two-step = Configurer la validation en deux étapes
account-passkeys = Clés d’accès
account-passkeys-lead = Connectez-vous avec votre empreinte, votre visage ou votre code PIN.
account-passkey-add = Ajouter
account-passkey-synced = Synchronisée
account-passkey-suspended = Seconde étape seule
account-added = Ajout { $when }
account-used = Utilisation { $when }
account-never-used = Aucune utilisation
account-rename = Renommer
account-rename-one = Renommer { $name }
account-remove = Retirer
account-remove-one = Retirer { $name }
account-links = Comptes associés
account-links-lead = Un compte associé permet de vous connecter ici.
account-link = Associer
account-link-one = Associer { $name }
account-unlink = Dissocier
account-unlink-one = Dissocier { $name }
account-linked = Associé
account-not-linked = Non associé
account-link-unnamed = Un fournisseur
account-link-named-later = Son nom apparaîtra ici après votre prochaine connexion avec lui.
account-link-gone = Ce fournisseur n’est plus proposé.
account-link-again = Associez-le de nouveau pour l’utiliser avec la validation en deux étapes.
account-tokens = Jetons d’API
account-tokens-lead = Pour les scripts et les outils qui agissent en votre nom.
account-token-new = Nouveau jeton
account-token-expires = Expire { $when }
account-token-expired = Expiré { $when }
account-token-from = Uniquement depuis { $addresses }
account-revoke = Révoquer
account-revoke-one = Révoquer { $name }
account-activity = Activité récente
account-by-administrator = Par un administrateur
name-title = Votre nom
name-lead = Les applications auxquelles vous vous connectez peuvent l’afficher.
password-title = Modifier votre mot de passe
password-lead = Vos autres appareils seront déconnectés.
password-current = Mot de passe actuel
password-button = Modifier le mot de passe
delete-title = Supprimer votre compte
delete-lead = Cette action supprime le compte { $email }, le déconnecte partout et révoque ses jetons d’API. Elle est irréversible.
delete-button = Supprimer mon compte
deleted-title = Votre compte a été supprimé
deleted = Tous vos appareils sont déconnectés.

## Two-step verification

two-step-title = Validation en deux étapes
two-step-on = Elle est activée : la connexion demande un code de votre application d’authentification.
two-step-on-by-passkey = Elle est activée : la connexion demande l’une de vos clés d’accès.
two-step-codes-left =
    { $count ->
        [one] Il vous reste { $count } code de récupération.
       *[other] Il vous reste { $count } codes de récupération.
    }
two-step-off = Avec elle, la connexion demande un code fourni par une application de votre téléphone : votre mot de passe seul ne sert donc à personne.
two-step-set-up = Configurer
two-step-new-codes = Nouveaux codes de récupération
two-step-move = Changer d’application
two-step-add-app = Ajouter une application d’authentification
two-step-remove-app = Retirer l’application
two-step-turn-off = Désactiver
app-setup-title = Configurer votre application d’authentification
app-setup-lead = Scannez ce code avec l’application, ou saisissez-y la clé.
app-setup-qr-code = Code QR de la clé ci-dessous
app-setup-hint = Les six chiffres que l’application affiche maintenant.
app-setup-button = Activer
recovery-codes-title = Enregistrez vos codes de récupération
recovery-codes-lead = Si vous perdez votre téléphone ou votre clé d’accès, chacun de ces codes peut les remplacer une fois. Gardez ces codes en lieu sûr : ils ne seront plus affichés.
recovery-codes-saved = Je les ai enregistrés

## API tokens

token-title = Nouveau jeton d’API
token-lead = Un script peut l’utiliser pour agir en votre nom, avec l’accès que vous lui donnez.
token-expiry = Expire après
token-days = { $count } jours
token-year = 1 an
token-access = Accès
token-role = rôle
token-scope = portée
token-addresses = Uniquement depuis ces adresses
token-addresses-hint = Facultatif. Par exemple 203.0.113.0/24, 2001:db8::1
token-button = Créer le jeton
token-made-title = Copiez votre jeton
token-made-lead = Il ne sera plus affiché. Envoyez-le dans l’en-tête Authorization, après le mot Bearer.

## Apps that sign in through this service

consent-title = Se connecter à { $app } ?
consent-lead = Vous utilisez le compte { $email }. Cette application pourra :
consent-identity = Savoir qui vous êtes et connaître vos rôles
consent-profile = Voir votre nom et votre nom d’utilisateur
consent-email = Voir votre adresse e-mail
consent-audiences = Agir en votre nom auprès de : { $names }
consent-scopes = Utiliser ces autorisations : { $names }
consent-onward = La suite se passe sur { $host }.
consent-onward-app = La suite se passe dans une application de cet appareil. N’autorisez cela que si vous venez de lui demander de se connecter.
consent-allow = Autoriser
consent-deny = Refuser
device-title = Se connecter sur un appareil
device-lead = Saisissez le code qu’affiche votre appareil ou votre programme.
device-check = N’autorisez cela que si l’un de vos appareils affiche ce code. Si quelqu’un vous l’a envoyé, cette personne accéderait à votre compte.
device-from = La demande provient de { $place }.
device-allowed-title = Votre appareil se connecte
device-allowed = Vous pouvez y retourner. Il reste connecté jusqu’à votre déconnexion dans ce navigateur.
device-denied-title = L’appareil a été refusé
device-denied = Il n’a pas accès à votre compte.
sign-out-apps-lead = Cela vous déconnecte aussi des applications ouvertes depuis ce navigateur.
account-apps = Applications
account-apps-lead = Vous les utilisez avec ce compte. En révoquer une la déconnecte sur tous les appareils.
account-app-allowed = Autorisée { $when }

## What has just been done

notice-signed-out = Déconnexion effectuée.
notice-device = L’appareil est déconnecté.
notice-others = Tous les autres appareils sont déconnectés.
notice-password = Votre mot de passe a été modifié et vos autres appareils sont déconnectés.
notice-reset = Votre mot de passe a été modifié. Connectez-vous avec le nouveau.
notice-mail = Nous vous avons envoyé un lien pour confirmer votre adresse.
notice-name = Votre nom a été enregistré.
notice-linked = Ce compte est associé et vous pouvez l’utiliser pour vous connecter.
notice-unlinked = Ce compte est dissocié et vos autres appareils sont déconnectés.
notice-factor-off = La validation en deux étapes est désactivée.
notice-app-removed = L’application d’authentification a été retirée.
notice-token = Ce jeton a été révoqué.
notice-passkey-added = Votre clé d’accès a été ajoutée.
notice-passkey-renamed = Votre clé d’accès a été renommée.
notice-passkey-removed = Cette clé d’accès a été retirée et vos autres appareils sont déconnectés. Supprimez-la aussi de l’appareil qui la contient.
notice-no-way-in = Votre compte est prêt. Ajoutez maintenant une méthode de connexion pour pouvoir revenir.
notice-app = L’application a été déconnectée et n’a plus d’accès.

## Recent activity

activity-sign-in = Connexion
activity-sign-in-failed = Échec de connexion
activity-sign-in-mailed = Code de connexion demandé
activity-wrong-codes = Mot de passe correct, codes incorrects
activity-new-device = Connexion depuis un nouvel appareil
activity-new-country = Connexion depuis un nouveau pays
activity-signed-out = Déconnexion
activity-session-ended = Un appareil a été déconnecté
activity-sessions-ended = Des appareils ont été déconnectés
activity-unusual = Activité inhabituelle dans une session
activity-token-reused = Un jeton copié a été bloqué
activity-device-changed = Une session a changé d’appareil
activity-invited = Invitation reçue
activity-created = Compte créé
activity-disabled = Compte désactivé
activity-enabled = Compte activé
activity-unlocked = Compte déverrouillé
activity-name-changed = Nom modifié
activity-access-changed = Accès modifié
activity-email-verified = Adresse e-mail confirmée
activity-email-change-requested = Modification de l’adresse demandée
activity-email-changed = Adresse e-mail modifiée
activity-password-changed = Mot de passe modifié
activity-reset-requested = Réinitialisation du mot de passe demandée
activity-factor-added = Validation en deux étapes activée
activity-factor-removed = Validation en deux étapes désactivée
activity-app-removed = Application d’authentification supprimée
activity-passkey-added = Clé d’accès ajoutée
activity-passkey-removed = Clé d’accès retirée
activity-recovery-codes = Codes de récupération remplacés
activity-linked = Un compte a été associé
activity-unlinked = Un compte a été dissocié
activity-token-created = Jeton d’API créé
activity-token-revoked = Jeton d’API révoqué
activity-app-sign-in = Connexion à une application
activity-app-refused = Accès refusé à une application
activity-app-revoked = Application révoquée

## Errors. Those that start with `error-` are found by their English text, which is the API's.

problem-csrf = Rien n’a été modifié
problem-forbidden = Accès refusé
problem-not-found = Page introuvable
problem-rate-limited = Trop de tentatives
problem-server = Une erreur s’est produite
problem-other = Cela n’a pas fonctionné
refusal-rate-limited = Trop de tentatives ; réessayez dans { $count } s.
refusal-role = Le rôle { $name } est requis.
refusal-scope = La portée { $name } est requise.
refusal-claim = Une autre valeur de l’attribut { $name } est requise.
error-email-no-at = L’adresse e-mail ne contient pas de @.
error-email-too-long = L’adresse e-mail est trop longue.
error-email-local-part = Dans l’adresse e-mail, la partie avant le @ est vide ou contient un caractère non autorisé.
error-email-domain = L’adresse e-mail n’a pas de domaine valide après le @.
error-email-dot = L’adresse e-mail contient un point mal placé avant le @.
error-email-taken = Un compte existe déjà avec cette adresse e-mail.
error-email-same = C’est déjà votre adresse.
error-email-unverified = L’adresse e-mail n’est pas encore confirmée ; ouvrez le lien qui y a été envoyé.
error-nothing-to-verify = Il n’y a aucune adresse à confirmer.
error-password-short = Le mot de passe doit contenir au moins 8 caractères.
error-password-long = Le mot de passe ne doit pas dépasser 1 024 octets.
error-password-breached = Le mot de passe est trop courant ou figure dans une fuite de données ; choisissez-en un autre.
error-password-current = Le mot de passe actuel est incorrect.
error-passwords-off = Les mots de passe sont désactivés.
error-credentials = L’adresse e-mail ou le mot de passe est incorrect.
error-code = Le code est incorrect ou a déjà été utilisé.
error-code-stale = Ce code a expiré ou a fait l’objet de trop de tentatives ; demandez-en un nouveau.
error-code-needed = Il faut aussi un code de l’application d’authentification ou un code de récupération.
error-passkey-needed = Il faut aussi une clé d’accès ou un code de récupération.
error-too-slow = Le délai est dépassé ; reconnectez-vous.
error-link = Ce lien a expiré ou a déjà été utilisé ; demandez-en un nouveau.
error-signup-closed = Les inscriptions sont fermées ; demandez un compte à un administrateur.
error-disabled = Ce compte est désactivé.
error-session-limit = Cet utilisateur a atteint le nombre maximal de sessions ; fermez-en d’abord une.
error-no-mail = Ce serveur n’envoie pas d’e-mails ; contactez un administrateur.
error-mail-login-off = La connexion par e-mail est désactivée.
error-form-expired = Ce formulaire a expiré ou les cookies sont bloqués ; réessayez.
error-page-out-of-date = La page n’est plus à jour, car son jeton CSRF n’est pas celui de cette session ; rechargez-la.
error-csrf-missing = Le jeton CSRF est manquant ; envoyez-le dans X-CSRF-Token ou dans le champ de formulaire _csrf.
error-other-site = La requête provient d’un autre site ; si c’est le vôtre, ajoutez-le à `trusted_origins`.
error-name = Le nom doit tenir sur une ligne et ne pas dépasser 200 octets.
error-name-empty = Le nom ne doit pas être vide.
error-token-name = Le nom doit contenir de 1 à 100 caractères sur une seule ligne.
error-token-addresses = Les adresses doivent être de la forme 203.0.113.7 ou 203.0.113.0/24.
error-token-limit = Un utilisateur peut avoir jusqu’à 100 jetons d’API ; révoquez-en d’abord un.
error-no-factor = La validation en deux étapes n’est pas activée.
error-no-app-setup = Aucune application d’authentification n’est en cours de configuration.
error-factor-required = La validation en deux étapes est obligatoire ici ; ajoutez donc d’abord un autre facteur.
error-last-way-in = C’est votre dernière méthode de connexion ; elle ne peut donc pas être retirée.
error-passkeys-off = Les clés d’accès sont désactivées.
error-passkey-unknown = Cette clé d’accès n’appartient pas au compte ou a été retirée.
error-passkey-none = Ce compte n’a pas de clé d’accès.
error-passkey-missing = Cette clé d’accès n’existe pas.
error-passkey-stale = La demande envoyée à la clé d’accès a expiré ou a déjà été utilisée ; réessayez.
error-passkey-site = La clé d’accès a répondu pour un autre site.
error-passkey-unverified = La clé d’accès n’a demandé ni votre code PIN, ni votre empreinte, ni votre visage.
error-passkey-copied = Le compteur de cette clé d’accès a reculé ; elle a donc peut-être été copiée.
error-passkey-invalid = La réponse de la clé d’accès n’a pas pu être vérifiée.
error-passkey-suspended = Le compte a été récupéré ; connectez-vous donc une fois avec une autre méthode, puis confirmez avec cette clé d’accès.
error-passkey-limit = Ce compte a atteint le nombre maximal de clés d’accès.
error-passkey-duplicate = Cet appareil a déjà une clé d’accès pour ce compte.
error-passkey-race = Une autre clé d’accès a été ajoutée entre-temps ; réessayez.
error-provider-account = Ce compte se connecte avec un fournisseur.
error-provider-factor = Ce compte se connecte avec un fournisseur ; configurez un second facteur chez celui-ci.
error-provider-no-access = Votre compte chez ce fournisseur n’a pas accès ici ; contactez un administrateur.
error-provider-stale = Cette connexion a expiré ou a été commencée dans un autre navigateur ; reconnectez-vous.
error-provider-needs-link = Ce compte utilise la validation en deux étapes ; connectez-vous donc avec son mot de passe, puis associez le fournisseur sur la page du compte.
error-provider-taken = Ce compte est associé ici à un autre utilisateur.
error-provider-unlinked = Ce compte-là n’est plus associé à celui-ci.
error-provider-limit = Ce compte a atteint le nombre maximal de fournisseurs.
error-other-system = Le compte de cet utilisateur est géré par un autre système.
error-not-found = Il n’y a rien à cette adresse.
error-busy = Le serveur est occupé ; réessayez dans un instant.
error-unavailable = Le serveur ne peut pas effectuer cette action pour le moment ; réessayez dans un instant.
error-no-lease = Les jetons ne peuvent pas être vérifiés tant que le serveur de sessions est injoignable ; réessayez dans un instant.
error-app-slow = L’application n’a pas répondu à temps.
error-app-unreachable = L’application est injoignable.
error-user-code = Ce code est incorrect, a expiré ou a déjà servi.
error-app-no-access = Votre compte n’a pas accès à cette application ; contactez un administrateur.
error-app-sign-in-expired = Cette connexion a expiré ; retournez à l’application et recommencez.

## Mail. Each has a subject, a text that leads to its link, the link's button, and a closing line.

mail-verify-subject = Confirmez votre adresse e-mail pour { $service }
mail-verify = Ouvrez ce lien dans les 24 heures pour confirmer que cette adresse vous appartient :
mail-verify-button = Confirmer l’adresse
mail-verify-closing = Si vous n’avez pas créé de compte { $service }, ne l’ouvrez pas.
mail-reset-subject = Réinitialisez votre mot de passe { $service }
mail-reset = Ouvrez ce lien dans les 30 minutes pour choisir un nouveau mot de passe :
mail-reset-button = Choisir un nouveau mot de passe
mail-reset-closing = Si vous n’avez rien demandé, ignorez cet e-mail. Votre mot de passe n’a pas été modifié.
mail-registered-subject = Vous avez déjà un compte { $service }
mail-registered = Quelqu’un a tenté de s’inscrire avec cette adresse, qui a déjà un compte. Si c’était vous, connectez-vous, ou choisissez un nouveau mot de passe dans les 30 minutes :
mail-registered-button = Choisir un nouveau mot de passe
mail-registered-closing = Si ce n’était pas vous, ignorez cet e-mail. Rien n’a été modifié.
mail-sign-in-subject = Connectez-vous à { $service }
mail-sign-in-code = Saisissez ce code là où vous l’avez demandé :
mail-sign-in = Ou ouvrez ce lien pour vous connecter sur cet appareil. Vous pouvez utiliser l’un ou l’autre une seule fois, dans les 15 minutes :
mail-sign-in-button = Se connecter
mail-sign-in-closing = Si vous n’avez rien demandé, ignorez cet e-mail. Ne donnez le code à personne.
mail-invitation-subject = Invitation à rejoindre { $service }
mail-invitation = Un administrateur vous invite. Ouvrez ce lien dans les 7 jours pour créer votre compte :
mail-invitation-button = Accepter l’invitation
mail-invitation-closing = Si vous n’attendiez pas cette invitation, ignorez cet e-mail.
mail-new-address-subject = Confirmez votre nouvelle adresse pour { $service }
mail-new-address = Ouvrez ce lien dans les 24 heures pour transférer votre compte vers cette adresse :
mail-new-address-button = Confirmer l’adresse
mail-new-address-closing = Si vous n’avez rien demandé, ne l’ouvrez pas.
mail-address-taken-subject = Cette adresse a déjà un compte { $service }
mail-address-taken = Quelqu’un a demandé à transférer un autre compte vers cette adresse. C’est impossible tant qu’elle a son propre compte.
mail-address-taken-closing = Si ce n’était pas vous, ignorez cet e-mail. Rien n’a été modifié.
mail-address-changed-subject = { $service } : votre adresse e-mail a été modifiée
mail-address-changed-to = L’adresse de votre compte est désormais { $email }.
mail-address-changed = Si ce n’était pas vous, ouvrez ce lien dans les 7 jours pour annuler la modification :
mail-address-changed-button = Annuler la modification
mail-address-changed-closing = Si c’était vous, vous n’avez rien à faire.
mail-address-changed-for-good = Aucun lien n’annule ce changement. Si vous ne l’attendiez pas, contactez un administrateur.
mail-link-fallback = Si le bouton ne fonctionne pas, copiez cette adresse dans votre navigateur :

## Alerts

alert-when = Date :
alert-device = Appareil :
alert-place = Lieu :
alert-address = Adresse :
alert-if-you = Si c’était vous, vous n’avez rien à faire.
alert-if-not-you = Si ce n’était pas vous, ouvrez ce lien pour vous déconnecter partout :
alert-button = Ce n’était pas moi
alert-new-device-subject = { $service } : connexion depuis un nouvel appareil
alert-new-device = Une connexion à votre compte a eu lieu depuis un nouvel appareil.
alert-new-country-subject = { $service } : connexion depuis un nouveau pays
alert-new-country = Une connexion à votre compte a eu lieu depuis un nouveau pays.
alert-token-reused-subject = { $service } : une session a été fermée pour vous protéger
alert-token-reused = L’un de vos jetons de connexion a été utilisé deux fois ; il a donc peut-être été copié. Sa session a été fermée.
alert-wrong-codes-subject = { $service } : quelqu’un connaît peut-être votre mot de passe
alert-wrong-codes = Quelqu’un a saisi le bon mot de passe de votre compte, ou un code reçu dans votre messagerie, puis plusieurs codes incorrects. Cette personne n’a pas pu se connecter.
alert-factor-added-subject = { $service } : la validation en deux étapes est activée
alert-factor-added = Une application d’authentification a été ajoutée à votre compte.
alert-factor-removed-subject = { $service } : la validation en deux étapes est désactivée
alert-factor-removed = L’application d’authentification a été retirée de votre compte.
alert-app-removed-subject = { $service } : votre application d’authentification a été retirée
alert-app-removed = L’application d’authentification a été retirée de votre compte. Vos clés d’accès servent toujours de seconde étape.
alert-passkey-added-subject = { $service } : une clé d’accès a été ajoutée
alert-passkey-added = Une clé d’accès a été ajoutée à votre compte et permet désormais de s’y connecter.
alert-passkey-removed-subject = { $service } : une clé d’accès a été retirée
alert-passkey-removed = Une clé d’accès a été retirée de votre compte.
alert-linked-subject = { $service } : nouvelle méthode de connexion
alert-linked = Un compte chez un fournisseur d’identité a été associé au vôtre et permet désormais de s’y connecter.
alert-recovery-codes-subject = { $service } : nouveaux codes de récupération
alert-recovery-codes = Vos codes de récupération ont été remplacés. Les anciens ne fonctionnent plus.
alert-password-subject = { $service } : votre mot de passe a été modifié
alert-password = Le mot de passe de votre compte a été modifié.
