# Spanish. This translation is model-made.

direction = ltr

## On many pages

or = o
continue = Continuar
save = Guardar
done = Listo
back-to-account = Volver a tu cuenta
back-to-sign-in = Volver al inicio de sesión
go-to-account = Ir a tu cuenta
go-to-sign-in = Ir al inicio de sesión
check-mail-title = Revisa tu correo
field-email = Correo
field-password = Contraseña
field-new-password = Nueva contraseña
field-password-hint = Al menos 8 caracteres.
field-code = Código
field-name = Nombre
not-yet-effective = No se pudo conectar con un servicio. El cambio se aplicará allí { $when }.
device-on-system = { $browser } en { $system }

## Times

time-now = hace un momento
time-soon = en un momento
time-minutes-ago =
    { $count ->
        [one] hace { $count } minuto
       *[other] hace { $count } minutos
    }
time-hours-ago =
    { $count ->
        [one] hace { $count } hora
       *[other] hace { $count } horas
    }
time-days-ago =
    { $count ->
        [one] hace { $count } día
       *[other] hace { $count } días
    }
time-in-minutes =
    { $count ->
        [one] en { $count } minuto
       *[other] en { $count } minutos
    }
time-in-hours =
    { $count ->
        [one] en { $count } hora
       *[other] en { $count } horas
    }
time-in-days =
    { $count ->
        [one] en { $count } día
       *[other] en { $count } días
    }

## Signing in

login-title = Iniciar sesión
login-button = Iniciar sesión
login-placeholder = Correo o nombre de usuario
login-provider = Continuar con { $provider }
login-by-mail = Recibir un código por correo
login-forgot = ¿Olvidaste tu contraseña?
login-new-here = ¿No tienes cuenta?
login-register = Crear una cuenta
mailed-code-lead = Si { $email } puede iniciar sesión aquí, hay un correo en camino. Introduce su código o abre su enlace.
mailed-code-hint = Seis dígitos, válidos durante 15 minutos.
login-link-lead = Iniciarás sesión como { $email } en este dispositivo.
second-step-title = Verificación en dos pasos
second-step-lead-app = Introduce los seis dígitos de tu app de autenticación.
second-step-lead-passkey = Confirma que eres tú con tu llave de acceso.
second-step-lead-recovery = Introduce uno de tus códigos de recuperación.
second-step-hint-app = ¿Perdiste tu teléfono? Aquí también sirve un código de recuperación.
second-step-hint-recovery = Uno de los códigos de recuperación que guardaste.
second-step-button = Verificar
enroll-title = Configura la verificación en dos pasos
enroll-lead = { $service } pide a todos un segundo factor. Configura uno para terminar de iniciar sesión.
enroll-app = Usar una app de autenticación
provider-leaving = Redirigiendo a { $provider }
provider-arriving = Has iniciado sesión
provider-wait = Solo tardará un momento.
provider-failed = No se pudo iniciar sesión con { $provider }; inténtalo de nuevo.
provider-declined = { $provider } no inició tu sesión ({ $reason }).

## Passkeys

passkey-use = Usar una llave de acceso
passkey-create = Crear una llave de acceso
passkey-create-instead = Prefiero una llave de acceso
passkey-failed = No se usó ninguna llave de acceso. Inténtalo de nuevo o elige otro método.
passkey-exists = Este dispositivo ya tiene una llave de acceso para la cuenta.
passkey-unavailable = Las llaves de acceso no funcionan aquí. Necesitan JavaScript y un navegador actualizado.
passkey-add-title = Añade una llave de acceso
passkey-add-lead = Con una llave de acceso inicias sesión con tu huella, rostro o PIN. También será tu segundo paso después de la contraseña.
passkey-name-hint = Opcional. Te ayuda a distinguir tus llaves de acceso.
passkey-rename-title = Renombra tu llave de acceso

## Signing up

register-title = Crea tu cuenta
register-button = Crear cuenta
register-have-account = ¿Ya tienes cuenta?
register-sent = Hemos enviado un enlace a { $email }. Ábrelo para terminar.
setup-title = Crear el primer administrador
setup-lead = Este enlace funciona una sola vez. Quien lo use podrá gestionar todas las cuentas de este servidor.
setup-promote = Hacer administrador a { $email }
invitation-title = Acepta tu invitación
invitation-lead = Te han invitado a { $service } como { $email }.
invitation-name-hint = Opcional.
invitation-without-password = Continuar sin contraseña

## Step-up

step-up-title = Confirma que eres tú
step-up-lead-password = Has iniciado sesión como { $email }. Para continuar, introduce tu contraseña.
step-up-lead-password-and-code = Has iniciado sesión como { $email }. Para continuar, introduce tu contraseña y un código.
step-up-lead = Has iniciado sesión como { $email }. Para continuar, confirma que eres tú.
step-up-hint-app = El de tu app de autenticación o un código de recuperación.
step-up-mailed-code = Código del correo
step-up-not-you = ¿No eres tú?
step-up-again = Para continuar, vuelve a iniciar sesión.
step-up-again-with-mfa = Para continuar, vuelve a iniciar sesión con un segundo factor.
step-up-again-button = Volver a iniciar sesión
step-up-no-factor-title = Se requiere la verificación en dos pasos
step-up-no-factor = Esta página es solo para cuentas con una app de autenticación o una llave de acceso. Configura una y luego vuelve.

## Signing out

sign-out-title = Cerrar sesión
sign-out = Cerrar sesión
sign-out-lead = Se cerrará tu sesión en este dispositivo.
sign-out-others = Cerrar las demás sesiones
sign-out-everywhere = Cerrar todas las sesiones

## Mailed links

forgot-title = Restablece tu contraseña
forgot-lead = Te enviaremos por correo un enlace para elegir una nueva.
forgot-button = Enviar enlace
forgot-sent = Si { $email } tiene una cuenta, hay un enlace en camino para elegir una nueva contraseña. Es válido durante 30 minutos.
reset-title = Elige una nueva contraseña
reset-lead = Para { $email }. Se cerrarán todas tus sesiones y se revocarán tus tokens de API.
reset-again = Solicitar un nuevo enlace
verify-title = Confirma tu dirección
verify-lead = Confirma que la dirección { $email } es tuya y que tú creaste esta cuenta.
verify-button = Confirmar
verified-title = Dirección confirmada
verified = Gracias. Tu cuenta está lista.
disown-title = ¿No fuiste tú?
disown-lead = Se cerrará la sesión de { $email } en todos los dispositivos y se revocarán sus tokens de API.
disowned-title = Sesión cerrada en todos los dispositivos
disowned-reset = Es posible que esa persona aún sepa tu contraseña. Te hemos enviado por correo un enlace para elegir una nueva: hazlo ahora.
disowned-elsewhere = Es posible que esa persona aún pueda iniciar sesión en tu correo o en tu proveedor. Cambia allí tu contraseña ahora.

## Changing the address

address-title = Cambia tu dirección
address-lead = Tu dirección es { $email }. Enviaremos un enlace a la nueva y nada cambiará hasta que lo abras.
address-new = Nueva dirección
address-sent = Hemos enviado un correo a { $email }. Abre su enlace en un plazo de 24 horas para terminar.
address-confirm-title = Confirma tu nueva dirección
address-confirm-lead = Confirma que la dirección { $email } es tuya y que solicitaste pasar tu cuenta a ella.
address-changed-title = Tu dirección ha cambiado
address-changed = A partir de ahora, inicia sesión con la nueva.
address-undo-title = ¿Conservar tu dirección anterior?
address-undo-lead = Tu cuenta volverá a { $email }, se cerrará su sesión en todos los dispositivos y se revocarán sus tokens de API. Su contraseña dejará de funcionar.
address-undo-button = Deshacer el cambio

## The account page

account-title = Tu cuenta
account-console = Consola
account-devices = Dispositivos
account-devices-lead = Donde has iniciado sesión.
account-devices-at-once = Cerrar la sesión de un dispositivo tiene efecto inmediato.
account-this-device = Este dispositivo
account-unknown-device = Dispositivo desconocido
account-device-active = Activo { $when }
account-sign-out-device = Cerrar sesión en { $name }
account-profile = Perfil
account-not-set = Sin definir
account-edit = Editar
account-edit-name = Editar nombre
account-username = Nombre de usuario
account-username-hint = Solo un administrador puede cambiarlo.
account-signing-in = Inicio de sesión
account-email = Dirección de correo
account-email-confirmed = Confirmada
account-email-unconfirmed = Sin confirmar
account-email-send-link = Enviar enlace
account-change = Cambiar
account-change-address = Cambiar dirección
account-password-hint = Al cambiarla, se cierra la sesión en tus otros dispositivos.
account-set-password = Configurar una contraseña
account-on = Activada
account-off = Desactivada
account-recovery-codes =
    { $count ->
        [one] Queda { $count } código de recuperación
       *[other] Quedan { $count } códigos de recuperación
    }
account-two-step-hint = Pedir un código de tu teléfono al iniciar sesión.
account-manage = Gestionar
account-manage-two-step = Gestionar la verificación en dos pasos
account-set-up = Configurar
account-set-up-two-step = Configurar la verificación en dos pasos
account-passkeys = Llaves de acceso
account-passkeys-lead = Inicia sesión con tu huella, rostro o PIN.
account-passkey-add = Añadir
account-passkey-synced = Sincronizada
account-passkey-suspended = Solo segundo paso
account-added = Se añadió { $when }
account-used = Se usó { $when }
account-never-used = Sin usar
account-rename = Renombrar
account-rename-one = Renombrar { $name }
account-remove = Quitar
account-remove-one = Quitar { $name }
account-links = Cuentas vinculadas
account-links-lead = Con una cuenta vinculada puedes iniciar sesión aquí.
account-link = Vincular
account-link-one = Vincular { $name }
account-unlink = Desvincular
account-unlink-one = Desvincular { $name }
account-linked = Vinculada
account-not-linked = Sin vincular
account-link-unnamed = Un proveedor
account-link-named-later = Su nombre aparecerá aquí la próxima vez que inicies sesión con él.
account-link-gone = Este proveedor ya no está disponible.
account-link-again = Vuelve a vincular la cuenta para usarla con la verificación en dos pasos.
account-tokens = Tokens de API
account-tokens-lead = Para scripts y herramientas que actúan en tu nombre.
account-token-new = Nuevo token
account-token-expires = Vence { $when }
account-token-expired = Venció { $when }
account-token-from = Solo desde { $addresses }
account-revoke = Revocar
account-revoke-one = Revocar { $name }
account-activity = Actividad reciente
account-by-administrator = Por un administrador
name-title = Tu nombre
name-lead = Las apps en las que inicias sesión pueden mostrarlo.
password-title = Cambia tu contraseña
password-lead = Se cerrará la sesión en tus otros dispositivos.
password-current = Contraseña actual
password-button = Cambiar contraseña
delete-title = Elimina tu cuenta
delete-lead = Se eliminará la cuenta { $email }, se cerrarán todas sus sesiones y se revocarán sus tokens de API. No se puede deshacer.
delete-button = Eliminar mi cuenta
deleted-title = Tu cuenta se ha eliminado
deleted = Se han cerrado todas tus sesiones.

## Two-step verification

two-step-title = Verificación en dos pasos
two-step-on = Está activada: para iniciar sesión necesitas un código de tu app de autenticación.
two-step-on-by-passkey = Está activada: para iniciar sesión necesitas una de tus llaves de acceso.
two-step-codes-left =
    { $count ->
        [one] Te queda { $count } código de recuperación.
       *[other] Te quedan { $count } códigos de recuperación.
    }
two-step-off = Con ella, para iniciar sesión hace falta un código de una app de tu teléfono, así que tu contraseña sola no le sirve a nadie.
two-step-set-up = Configurar
two-step-new-codes = Nuevos códigos de recuperación
two-step-move = Cambiar a otra app
two-step-add-app = Añadir app de autenticación
two-step-remove-app = Quitar la app
two-step-turn-off = Desactivar
app-setup-title = Configura tu app de autenticación
app-setup-lead = Escanea esto con la app o escribe la clave en ella.
app-setup-qr-code = Código QR de la clave de abajo
app-setup-hint = Los seis dígitos que muestra ahora la app.
app-setup-button = Activar
recovery-codes-title = Guarda tus códigos de recuperación
recovery-codes-lead = Si pierdes tu teléfono o tu llave de acceso, puedes usar en su lugar cada uno de estos códigos una vez. Guárdalos en un lugar seguro: no se volverán a mostrar.
recovery-codes-saved = Ya los guardé

## API tokens

token-title = Nuevo token de API
token-lead = Un script puede usarlo para actuar en tu nombre, con el acceso que le des.
token-expiry = Vence en
token-days = { $count } días
token-year = 1 año
token-access = Acceso
token-role = rol
token-scope = ámbito
token-addresses = Solo desde estas direcciones
token-addresses-hint = Opcional. Por ejemplo, 203.0.113.0/24, 2001:db8::1
token-button = Crear token
token-made-title = Copia tu token
token-made-lead = No se volverá a mostrar. Envíalo en el encabezado Authorization, después de la palabra Bearer.

## Apps that sign in through this service

consent-title = ¿Iniciar sesión en { $app }?
consent-lead = Has iniciado sesión como { $email }. Esta aplicación podrá:
consent-identity = Saber quién eres y qué roles tienes
consent-profile = Ver tu nombre y tu nombre de usuario
consent-email = Ver tu dirección de correo
consent-audiences = Actuar en tu nombre en: { $names }
consent-scopes = Usar estos permisos tuyos: { $names }
consent-onward = Se te enviará a { $host }.
consent-onward-app = Se te enviará a una aplicación de este dispositivo. Permítelo solo si acabas de pedirle que inicie sesión.
consent-allow = Permitir
consent-deny = Denegar
device-title = Iniciar sesión en un dispositivo
device-lead = Introduce el código que muestra tu dispositivo o programa.
device-check = Permítelo solo si un dispositivo tuyo muestra este código. Si alguien te lo ha enviado, entraría en tu cuenta.
device-from = La solicitud procede de { $place }.
device-allowed-title = Tu dispositivo está iniciando sesión
device-allowed = Ya puedes volver a él. Su sesión sigue abierta hasta que cierres sesión en este navegador.
device-denied-title = Se ha rechazado el dispositivo
device-denied = No tiene acceso a tu cuenta.
sign-out-apps-lead = También se cerrará tu sesión en las aplicaciones en las que entraste desde este navegador.
account-apps = Aplicaciones
account-apps-lead = Has iniciado sesión en ellas con esta cuenta. Al revocar una, se cierra su sesión en todos los dispositivos.
account-app-allowed = Permitida { $when }

## What has just been done

notice-signed-out = Has cerrado sesión.
notice-device = Se cerró la sesión en ese dispositivo.
notice-others = Se cerró la sesión en todos los demás dispositivos.
notice-password = Se cambió tu contraseña y se cerró la sesión en tus otros dispositivos.
notice-reset = Se cambió tu contraseña. Inicia sesión con la nueva.
notice-mail = Te hemos enviado un enlace para confirmar tu dirección.
notice-name = Se guardó tu nombre.
notice-linked = Se vinculó esa cuenta y ya puedes iniciar sesión con ella.
notice-unlinked = Se desvinculó esa cuenta y se cerró la sesión en tus otros dispositivos.
notice-factor-off = La verificación en dos pasos está desactivada.
notice-app-removed = Se quitó la app de autenticación.
notice-token = Se revocó ese token.
notice-passkey-added = Se añadió tu llave de acceso.
notice-passkey-renamed = Se renombró tu llave de acceso.
notice-passkey-removed = Se quitó esa llave de acceso y se cerró la sesión en tus otros dispositivos. Elimínala también del dispositivo donde está guardada.
notice-no-way-in = Tu cuenta está lista. Añade ahora un método de inicio de sesión para poder volver.
notice-app = Se ha cerrado la sesión de la aplicación, que ya no tiene acceso.

## Recent activity

activity-sign-in = Sesión iniciada
activity-sign-in-failed = Inicio de sesión fallido
activity-sign-in-mailed = Código de inicio de sesión solicitado
activity-wrong-codes = Contraseña correcta, códigos incorrectos
activity-new-device = Sesión iniciada desde un nuevo dispositivo
activity-new-country = Sesión iniciada desde un nuevo país
activity-signed-out = Sesión cerrada
activity-session-ended = Sesión cerrada en un dispositivo
activity-sessions-ended = Sesión cerrada en varios dispositivos
activity-unusual = Actividad inusual en una sesión
activity-token-reused = Se bloqueó un token copiado
activity-device-changed = Una sesión pasó a otro dispositivo
activity-invited = Invitación recibida
activity-created = Cuenta creada
activity-disabled = Cuenta desactivada
activity-enabled = Cuenta activada
activity-unlocked = Cuenta desbloqueada
activity-name-changed = Nombre cambiado
activity-access-changed = Acceso cambiado
activity-email-verified = Dirección de correo confirmada
activity-email-change-requested = Cambio de dirección solicitado
activity-email-changed = Dirección de correo cambiada
activity-password-changed = Contraseña cambiada
activity-reset-requested = Restablecimiento de contraseña solicitado
activity-factor-added = Verificación en dos pasos activada
activity-factor-removed = Verificación en dos pasos desactivada
activity-app-removed = App de autenticación eliminada
activity-passkey-added = Se añadió una llave de acceso
activity-passkey-removed = Se quitó una llave de acceso
activity-recovery-codes = Códigos de recuperación reemplazados
activity-linked = Se vinculó una cuenta
activity-unlinked = Se desvinculó una cuenta
activity-token-created = Token de API creado
activity-token-revoked = Token de API revocado
activity-app-sign-in = Inicio de sesión en una aplicación
activity-app-refused = Sin acceso a una aplicación
activity-app-revoked = Aplicación revocada

## Errors. Those that start with `error-` are found by their English text, which is the API's.

problem-csrf = No se cambió nada
problem-forbidden = No tienes acceso
problem-not-found = Página no encontrada
problem-rate-limited = Demasiados intentos
problem-server = Algo salió mal
problem-other = Eso no funcionó
refusal-rate-limited = Demasiados intentos; inténtalo de nuevo en { $count } s.
refusal-role = Se requiere el rol { $name }.
refusal-scope = Se requiere el ámbito { $name }.
refusal-claim = Se requiere otro valor del atributo { $name }.
error-email-no-at = A la dirección de correo le falta la @.
error-email-too-long = La dirección de correo es demasiado larga.
error-email-local-part = La dirección de correo no tiene nada antes de la @, o tiene ahí un carácter no permitido.
error-email-domain = La dirección de correo no tiene un dominio válido después de la @.
error-email-dot = La dirección de correo tiene un punto mal colocado antes de la @.
error-email-taken = Ya existe una cuenta con esta dirección de correo.
error-email-same = Esa ya es tu dirección.
error-email-unverified = La dirección de correo aún no está confirmada; abre el enlace que se le envió.
error-nothing-to-verify = No hay ninguna dirección que confirmar.
error-password-short = La contraseña debe tener al menos 8 caracteres.
error-password-long = La contraseña debe tener como máximo 1024 bytes.
error-password-breached = La contraseña es demasiado común o apareció en una filtración de datos; elige otra.
error-password-current = La contraseña actual es incorrecta.
error-passwords-off = Las contraseñas están desactivadas.
error-credentials = La dirección de correo o la contraseña es incorrecta.
error-code = El código es incorrecto o ya se usó.
error-code-stale = Este código venció o tuvo demasiados intentos; solicita uno nuevo.
error-code-needed = También se requiere un código de la app de autenticación o un código de recuperación.
error-passkey-needed = También se requiere una llave de acceso o un código de recuperación.
error-too-slow = Pasó demasiado tiempo; vuelve a iniciar sesión.
error-link = Este enlace venció o ya se usó; solicita uno nuevo.
error-signup-closed = El registro está cerrado; solicita una cuenta a un administrador.
error-disabled = Esta cuenta está desactivada.
error-session-limit = Este usuario ya tiene el máximo de sesiones permitido; cierra una primero.
error-no-mail = Este servidor no envía correos; consulta a un administrador.
error-mail-login-off = El inicio de sesión por correo está desactivado.
error-form-expired = Este formulario venció o las cookies están bloqueadas; inténtalo de nuevo.
error-page-out-of-date = La página está desactualizada, porque su token CSRF no es el de esta sesión; vuelve a cargarla.
error-csrf-missing = Falta el token CSRF; envíalo como X-CSRF-Token o en el campo de formulario _csrf.
error-other-site = La solicitud vino de otro sitio; si es tuyo, añádelo a `trusted_origins`.
error-name = El nombre debe tener como máximo 200 bytes en una sola línea.
error-name-empty = El nombre no puede estar vacío.
error-token-name = El nombre debe tener de 1 a 100 caracteres en una sola línea.
error-token-addresses = Las direcciones deben tener el formato 203.0.113.7 o 203.0.113.0/24.
error-token-limit = Un usuario puede tener hasta 100 tokens de API; revoca uno primero.
error-no-factor = La verificación en dos pasos no está activada.
error-no-app-setup = No se está configurando ninguna app de autenticación.
error-factor-required = Aquí la verificación en dos pasos es obligatoria, así que añade otro factor primero.
error-last-way-in = Este es tu último método de inicio de sesión, así que no se puede quitar.
error-passkeys-off = Las llaves de acceso están desactivadas.
error-passkey-unknown = Esta llave de acceso no pertenece a la cuenta o se ha quitado.
error-passkey-none = Esta cuenta no tiene ninguna llave de acceso.
error-passkey-missing = Esa llave de acceso no existe.
error-passkey-stale = La solicitud de la llave de acceso venció o ya se usó; inténtalo de nuevo.
error-passkey-site = La llave de acceso respondió para otro sitio.
error-passkey-unverified = La llave de acceso no pidió tu PIN, huella ni rostro.
error-passkey-copied = El contador de esta llave de acceso ha retrocedido, así que es posible que la hayan copiado.
error-passkey-invalid = No se pudo verificar la respuesta de la llave de acceso.
error-passkey-suspended = La cuenta se recuperó, así que inicia sesión una vez con otro método y confirma con esta llave de acceso.
error-passkey-limit = Esta cuenta ya tiene el máximo de llaves de acceso.
error-passkey-duplicate = Este dispositivo ya tiene una llave de acceso para la cuenta.
error-passkey-race = Mientras tanto se añadió otra llave de acceso; inténtalo de nuevo.
error-provider-account = Esta cuenta inicia sesión con un proveedor.
error-provider-factor = Esta cuenta inicia sesión con un proveedor; configura allí un segundo factor.
error-provider-no-access = Tu cuenta de ese proveedor no tiene acceso aquí; consulta a un administrador.
error-provider-stale = Este inicio de sesión venció o se empezó en otro navegador; vuelve a iniciar sesión.
error-provider-needs-link = Esta cuenta tiene verificación en dos pasos, así que inicia sesión con su contraseña y vincula el proveedor en la página de la cuenta.
error-provider-taken = Esa cuenta está vinculada a otro usuario aquí.
error-provider-unlinked = Esa cuenta ya no está vinculada a esta.
error-provider-limit = Esta cuenta ya tiene el máximo de proveedores.
error-other-system = La cuenta de este usuario se gestiona en otro sistema.
error-not-found = No hay nada en esta dirección.
error-busy = El servidor está ocupado; inténtalo de nuevo en breve.
error-unavailable = El servidor no puede hacer esto ahora; inténtalo de nuevo en breve.
error-no-lease = No se pueden verificar los tokens hasta que el servidor de sesiones vuelva a estar disponible; inténtalo de nuevo en breve.
error-app-slow = La app no respondió a tiempo.
error-app-unreachable = No se puede conectar con la app.
error-user-code = Este código es incorrecto, ha caducado o ya se ha usado.
error-app-no-access = Tu cuenta no tiene acceso a esta aplicación; consulta a un administrador.
error-app-sign-in-expired = Este inicio de sesión ha caducado; vuelve a la aplicación y empieza de nuevo.

## Mail. Each has a subject, a text that leads to its link, the link's button, and a closing line.

mail-verify-subject = Confirma tu dirección de correo para { $service }
mail-verify = Abre este enlace en un plazo de 24 horas para confirmar que esta dirección es tuya:
mail-verify-button = Confirmar la dirección
mail-verify-closing = Si no te registraste en { $service }, no lo abras.
mail-reset-subject = Restablece tu contraseña de { $service }
mail-reset = Abre este enlace en un plazo de 30 minutos para elegir una nueva contraseña:
mail-reset-button = Elegir una nueva contraseña
mail-reset-closing = Si no lo solicitaste, ignora este correo. Tu contraseña no ha cambiado.
mail-registered-subject = Ya tienes una cuenta de { $service }
mail-registered = Alguien intentó registrarse con esta dirección, que ya tiene una cuenta. Si fuiste tú, inicia sesión o elige una nueva contraseña en un plazo de 30 minutos:
mail-registered-button = Elegir una nueva contraseña
mail-registered-closing = Si no fuiste tú, ignora este correo. No ha cambiado nada.
mail-sign-in-subject = Inicia sesión en { $service }
mail-sign-in-code = Introduce este código donde lo solicitaste:
mail-sign-in = O abre este enlace para iniciar sesión en este dispositivo. Puedes usar uno u otro una sola vez, en un plazo de 15 minutos:
mail-sign-in-button = Iniciar sesión
mail-sign-in-closing = Si no lo solicitaste, ignora este correo. No le des el código a nadie.
mail-invitation-subject = Te han invitado a { $service }
mail-invitation = Un administrador te ha invitado. Abre este enlace en un plazo de 7 días para crear tu cuenta:
mail-invitation-button = Aceptar la invitación
mail-invitation-closing = Si no lo esperabas, ignora este correo.
mail-new-address-subject = Confirma tu nueva dirección para { $service }
mail-new-address = Abre este enlace en un plazo de 24 horas para pasar tu cuenta a esta dirección:
mail-new-address-button = Confirmar la dirección
mail-new-address-closing = Si no lo solicitaste, no lo abras.
mail-address-taken-subject = Esta dirección ya tiene una cuenta de { $service }
mail-address-taken = Alguien solicitó pasar otra cuenta a esta dirección. No es posible mientras la dirección tenga su propia cuenta.
mail-address-taken-closing = Si no fuiste tú, ignora este correo. No ha cambiado nada.
mail-address-changed-subject = { $service }: se cambió tu dirección de correo
mail-address-changed-to = Tu cuenta tiene ahora la dirección { $email }.
mail-address-changed = Si no fuiste tú, abre este enlace en un plazo de 7 días para deshacer el cambio:
mail-address-changed-button = Deshacer el cambio
mail-address-changed-closing = Si fuiste tú, no tienes que hacer nada.
mail-address-changed-for-good = Ningún enlace deshace este cambio. Si no lo esperabas, consulta a un administrador.
mail-link-fallback = Si el botón no funciona, copia esta dirección en tu navegador:

## Alerts

alert-when = Fecha:
alert-device = Dispositivo:
alert-place = Lugar:
alert-address = Dirección:
alert-if-you = Si fuiste tú, no tienes que hacer nada.
alert-if-not-you = Si no fuiste tú, abre este enlace para cerrar todas las sesiones:
alert-button = No fui yo
alert-new-device-subject = { $service }: inicio de sesión desde un nuevo dispositivo
alert-new-device = Se inició sesión en tu cuenta desde un nuevo dispositivo.
alert-new-country-subject = { $service }: inicio de sesión desde un nuevo país
alert-new-country = Se inició sesión en tu cuenta desde un nuevo país.
alert-token-reused-subject = { $service }: se cerró una sesión para protegerte
alert-token-reused = Uno de tus tokens de inicio de sesión se usó dos veces, así que es posible que lo hayan copiado. Se cerró la sesión correspondiente.
alert-wrong-codes-subject = { $service }: alguien podría saber tu contraseña
alert-wrong-codes = Alguien introdujo la contraseña correcta de tu cuenta, o un código de tu correo, y luego varios códigos incorrectos. No logró entrar.
alert-factor-added-subject = { $service }: la verificación en dos pasos está activada
alert-factor-added = Se añadió una app de autenticación a tu cuenta.
alert-factor-removed-subject = { $service }: la verificación en dos pasos está desactivada
alert-factor-removed = Se quitó la app de autenticación de tu cuenta.
alert-app-removed-subject = { $service }: se quitó tu app de autenticación
alert-app-removed = Se quitó la app de autenticación de tu cuenta. Tus llaves de acceso siguen sirviendo como segundo paso.
alert-passkey-added-subject = { $service }: se añadió una llave de acceso
alert-passkey-added = Se añadió una llave de acceso a tu cuenta y ya se puede iniciar sesión con ella.
alert-passkey-removed-subject = { $service }: se quitó una llave de acceso
alert-passkey-removed = Se quitó una llave de acceso de tu cuenta.
alert-linked-subject = { $service }: nuevo método de inicio de sesión
alert-linked = Se vinculó a tu cuenta otra de un proveedor de identidad, con la que ya se puede iniciar sesión en la tuya.
alert-recovery-codes-subject = { $service }: nuevos códigos de recuperación
alert-recovery-codes = Se reemplazaron tus códigos de recuperación. Los anteriores ya no funcionan.
alert-password-subject = { $service }: se cambió tu contraseña
alert-password = Se cambió la contraseña de tu cuenta.
