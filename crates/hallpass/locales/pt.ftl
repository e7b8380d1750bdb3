# Portuguese. This translation is model-made.

direction = ltr

## On many pages

or = ou
continue = Continuar
save = Salvar
done = Concluído
back-to-account = Voltar à sua conta
back-to-sign-in = Voltar ao login
go-to-account = Ir para a sua conta
go-to-sign-in = Ir para o login
check-mail-title = Verifique o seu e-mail
field-email = E-mail
field-password = Senha
field-new-password = Nova senha
field-password-hint = Pelo menos 8 caracteres.
field-code = Código
field-name = Nome
not-yet-effective = Um serviço estava inacessível. Nele, a alteração terá efeito { $when }.
device-on-system = { $browser } no { $system }

## Times

time-now = agora mesmo
time-soon = em instantes
time-minutes-ago =
    { $count ->
        [one] há { $count } minuto
       *[other] há { $count } minutos
    }
time-hours-ago =
    { $count ->
        [one] há { $count } hora
       *[other] há { $count } horas
    }
time-days-ago =
    { $count ->
        [one] há { $count } dia
       *[other] há { $count } dias
    }
time-in-minutes =
    { $count ->
        [one] em { $count } minuto
       *[other] em { $count } minutos
    }
time-in-hours =
    { $count ->
        [one] em { $count } hora
       *[other] em { $count } horas
    }
time-in-days =
    { $count ->
        [one] em { $count } dia
       *[other] em { $count } dias
    }

## Signing in

login-title = Entrar
login-button = Entrar
login-placeholder = E-mail ou nome de usuário
login-provider = Continuar com { $provider }
login-by-mail = Receber um código por e-mail
login-forgot = Esqueceu a senha?
login-new-here = Ainda não tem conta?
login-register = Criar uma conta
mailed-code-lead = Se { $email } puder entrar aqui, há um e-mail a caminho. Digite o código ou abra o link que ele contém.
mailed-code-hint = Seis dígitos, válidos por 15 minutos.
login-link-lead = Você vai entrar como { $email } neste dispositivo.
second-step-title = Verificação em duas etapas
second-step-lead-app = Digite os seis dígitos do seu app de autenticação.
second-step-lead-passkey = Confirme que é você com a sua chave de acesso.
second-step-lead-recovery = Digite um dos seus códigos de recuperação.
second-step-hint-app = Perdeu o telefone? Um código de recuperação também funciona aqui.
second-step-hint-recovery = Um dos códigos de recuperação que você guardou.
second-step-button = Verificar
enroll-title = Configure a verificação em duas etapas
enroll-lead = { $service } pede um segundo fator a todos. Configure um para concluir o login.
enroll-app = Usar um app de autenticação
provider-leaving = Redirecionando para { $provider }
provider-arriving = Você entrou
provider-wait = Demora só um instante.
provider-failed = Não foi possível entrar com { $provider }; tente novamente.
provider-declined = { $provider } não autorizou o seu login ({ $reason }).

## Passkeys

passkey-use = Usar uma chave de acesso
passkey-create = Criar uma chave de acesso
passkey-create-instead = Prefiro uma chave de acesso
passkey-failed = Nenhuma chave de acesso foi usada. Tente novamente ou escolha outro método.
passkey-exists = Este dispositivo já tem uma chave de acesso para a conta.
passkey-unavailable = As chaves de acesso não funcionam aqui. Elas precisam de JavaScript e de um navegador atualizado.
passkey-add-title = Adicione uma chave de acesso
passkey-add-lead = Com uma chave de acesso, você entra com impressão digital, rosto ou PIN. Ela também passa a ser a sua segunda etapa depois da senha.
passkey-name-hint = Opcional. Ajuda a distinguir as suas chaves de acesso.
passkey-rename-title = Renomeie a sua chave de acesso

## Signing up

register-title = Crie a sua conta
register-button = Criar conta
register-have-account = Já tem conta?
register-sent = Enviamos um link para { $email }. Abra-o para concluir.
setup-title = Criar o primeiro administrador
setup-lead = Este link funciona uma única vez. Quem o usar poderá administrar todas as contas deste servidor.
setup-promote = Tornar { $email } administrador
invitation-title = Aceite o seu convite
invitation-lead = Você recebeu um convite para { $service } como { $email }.
invitation-name-hint = Opcional.
invitation-without-password = Continuar sem senha

## Step-up

step-up-title = Confirme que é você
step-up-lead-password = Você entrou como { $email }. Para continuar, digite a sua senha.
step-up-lead-password-and-code = Você entrou como { $email }. Para continuar, digite a sua senha e um código.
step-up-lead = Você entrou como { $email }. Para continuar, confirme que é você.
step-up-hint-app = O do seu app de autenticação ou um código de recuperação.
step-up-mailed-code = Código do e-mail
step-up-not-you = Não é você?
step-up-again = Para continuar, entre novamente.
step-up-again-with-mfa = Para continuar, entre novamente com um segundo fator.
step-up-again-button = Entrar novamente
step-up-no-factor-title = Verificação em duas etapas necessária
step-up-no-factor = Esta página é só para contas com um app de autenticação ou uma chave de acesso. Configure um dos dois e depois volte.

## Signing out

sign-out-title = Sair
sign-out = Sair
sign-out-lead = A sua sessão neste dispositivo será encerrada.
sign-out-others = Sair de todos os outros
sign-out-everywhere = Sair de todos os dispositivos

## Mailed links

forgot-title = Redefina a sua senha
forgot-lead = Vamos enviar por e-mail um link para você escolher uma nova.
forgot-button = Enviar link
forgot-sent = Se { $email } tiver uma conta, há um link a caminho para escolher uma nova senha. Ele é válido por 30 minutos.
reset-title = Escolha uma nova senha
reset-lead = Para { $email }. Isto encerra todas as suas sessões e revoga os seus tokens de API.
reset-again = Pedir um novo link
verify-title = Confirme o seu endereço
verify-lead = Confirme que { $email } é seu e que você criou esta conta.
verify-button = Confirmar
verified-title = Endereço confirmado
verified = Obrigado. A sua conta está pronta.
disown-title = Não foi você?
disown-lead = Isto encerra a sessão de { $email } em todos os dispositivos e revoga os tokens de API da conta.
disowned-title = Sessão encerrada em todos os dispositivos
disowned-reset = Essa pessoa ainda pode saber a sua senha. Enviamos por e-mail um link para você escolher uma nova: faça isso agora.
disowned-elsewhere = Essa pessoa talvez ainda consiga entrar no seu e-mail ou no seu provedor. Altere a sua senha lá agora.

## Changing the address

address-title = Altere o seu endereço
address-lead = O seu endereço é { $email }. O novo receberá um link, e nada muda até você abrir esse link.
address-new = Novo endereço
address-sent = Enviamos um e-mail para { $email }. Abra o link em até 24 horas para concluir.
address-confirm-title = Confirme o seu novo endereço
address-confirm-lead = Confirme que { $email } é seu e que você pediu para transferir a sua conta para esse endereço.
address-changed-title = O seu endereço foi alterado
address-changed = A partir de agora, entre com o novo.
address-undo-title = Manter o endereço antigo?
address-undo-lead = Isto transfere a sua conta de volta para { $email }, encerra a sessão em todos os dispositivos e revoga os seus tokens de API. A senha deixa de funcionar.
address-undo-button = Desfazer a alteração

## The account page

account-title = A sua conta
account-console = Console
account-devices = Dispositivos
account-devices-lead = Onde você tem uma sessão aberta.
account-devices-at-once = Sair de um dispositivo tem efeito imediato.
account-this-device = Este dispositivo
account-unknown-device = Dispositivo desconhecido
account-device-active = Ativo { $when }
account-sign-out-device = Sair de { $name }
account-profile = Perfil
account-not-set = Sem definição
account-edit = Editar
account-edit-name = Editar nome
account-username = Nome de usuário
account-username-hint = Só um administrador pode alterá-lo.
account-signing-in = Login
account-email = Endereço de e-mail
account-email-confirmed = Confirmado
account-email-unconfirmed = Não confirmado
account-email-send-link = Enviar link
account-change = Alterar
account-change-address = Alterar endereço
account-password-hint = Alterá-la encerra a sessão nos seus outros dispositivos.
account-set-password = Configurar uma senha
account-on = Ativada
account-off = Desativada
account-recovery-codes =
    { $count ->
        [0] Nenhum código de recuperação restante
        [one] { $count } código de recuperação restante
       *[other] { $count } códigos de recuperação restantes
    }
account-two-step-hint = Pedir um código do seu telefone ao entrar.
account-manage = Gerenciar
account-manage-two-step = Gerenciar a verificação em duas etapas
account-set-up = Configurar
account-set-up-two-step = Configurar a verificação em duas etapas
account-passkeys = Chaves de acesso
account-passkeys-lead = Entre com impressão digital, rosto ou PIN.
account-passkey-add = Adicionar
account-passkey-synced = Sincronizada
account-passkey-suspended = Só segunda etapa
account-added = Adicionado { $when }
account-used = Último uso { $when }
account-never-used = Sem uso
account-rename = Renomear
account-rename-one = Renomear { $name }
account-remove = Remover
account-remove-one = Remover { $name }
account-links = Contas vinculadas
account-links-lead = Com uma conta vinculada, você pode entrar aqui.
account-link = Vincular
account-link-one = Vincular { $name }
account-unlink = Desvincular
account-unlink-one = Desvincular { $name }
account-linked = Vinculada
account-not-linked = Não vinculada
account-link-unnamed = Um provedor
account-link-named-later = O nome aparecerá aqui depois do próximo login com ele.
account-link-gone = Este provedor já não está disponível.
account-link-again = Vincule a conta novamente para usá-la com a verificação em duas etapas.
account-tokens = Tokens de API
account-tokens-lead = Para scripts e ferramentas que agem em seu nome.
account-token-new = Novo token
account-token-expires = Expira { $when }
account-token-expired = Expirou { $when }
account-token-from = Só a partir de { $addresses }
account-revoke = Revogar
account-revoke-one = Revogar { $name }
account-activity = Atividade recente
account-by-administrator = Por um administrador
name-title = O seu nome
name-lead = Os apps em que você entra podem mostrá-lo.
password-title = Altere a sua senha
password-lead = A sessão será encerrada nos seus outros dispositivos.
password-current = Senha atual
password-button = Alterar senha
delete-title = Exclua a sua conta
delete-lead = Isto exclui a conta { $email }, encerra todas as sessões dela e revoga os seus tokens de API. Não é possível desfazer.
delete-button = Excluir a minha conta
deleted-title = A sua conta foi excluída
deleted = Todas as suas sessões foram encerradas.

## Two-step verification

two-step-title = Verificação em duas etapas
two-step-on = Está ativada: para entrar, é necessário um código do seu app de autenticação.
two-step-on-by-passkey = Está ativada: para entrar, é necessária uma das suas chaves de acesso.
two-step-codes-left =
    { $count ->
        [0] Você já não tem códigos de recuperação.
        [one] Você ainda tem { $count } código de recuperação.
       *[other] Você ainda tem { $count } códigos de recuperação.
    }
two-step-off = Com ela, para entrar é necessário um código de um app no seu telefone. Assim, ninguém consegue entrar só com a sua senha.
two-step-set-up = Configurar
two-step-new-codes = Novos códigos de recuperação
two-step-move = Mudar para outro app
two-step-add-app = Adicionar app de autenticação
two-step-remove-app = Remover o app
two-step-turn-off = Desativar
app-setup-title = Configure o seu app de autenticação
app-setup-lead = Leia este código com o app ou digite a chave nele.
app-setup-qr-code = Código QR da chave abaixo
app-setup-hint = Os seis dígitos que o app mostra agora.
app-setup-button = Ativar
recovery-codes-title = Guarde os seus códigos de recuperação
recovery-codes-lead = Se você perder o telefone ou a chave de acesso, cada um destes códigos serve de substituto uma vez. Guarde-os em um lugar seguro: eles não serão mostrados novamente.
recovery-codes-saved = Já guardei os códigos

## API tokens

token-title = Novo token de API
token-lead = Um script pode usá-lo para agir em seu nome, com o acesso que você lhe der.
token-expiry = Expira após
token-days = { $count } dias
token-year = 1 ano
token-access = Acesso
token-role = função
token-scope = escopo
token-addresses = Só a partir destes endereços
token-addresses-hint = Opcional. Por exemplo, 203.0.113.0/24, 2001:db8::1
token-button = Criar token
token-made-title = Copie o seu token
token-made-lead = Ele não será mostrado novamente. Envie-o no cabeçalho Authorization, depois da palavra Bearer.

## Apps that sign in through this service

consent-title = Entrar em { $app }?
consent-lead = Você entrou como { $email }. Este aplicativo poderá:
consent-identity = Saber quem você é e quais são as suas funções
consent-profile = Ver seu nome e seu nome de usuário
consent-email = Ver seu endereço de e-mail
consent-audiences = Agir em seu nome em: { $names }
consent-scopes = Usar estas permissões suas: { $names }
consent-onward = Você seguirá para { $host }.
consent-onward-app = Você seguirá para um aplicativo deste dispositivo. Só permita se você acabou de pedir para entrar nele.
consent-allow = Permitir
consent-deny = Negar
device-title = Entrar em um dispositivo
device-lead = Digite o código que o seu dispositivo ou programa mostra.
device-check = Só permita se um dispositivo seu mostra este código. Se alguém o enviou para você, essa pessoa entraria na sua conta.
device-from = O pedido veio de { $place }.
device-allowed-title = Seu dispositivo está entrando
device-allowed = Você já pode voltar a ele. Ele continua conectado até você sair neste navegador.
device-denied-title = O dispositivo foi recusado
device-denied = Ele não tem acesso à sua conta.
sign-out-apps-lead = Você também sairá dos aplicativos em que entrou por este navegador.
account-apps = Aplicativos
account-apps-lead = Você entrou neles com esta conta. Revogar um o desconecta em todos os dispositivos.
account-app-allowed = Permitido { $when }

## What has just been done

notice-signed-out = Você saiu.
notice-device = A sessão foi encerrada nesse dispositivo.
notice-others = A sessão foi encerrada em todos os outros dispositivos.
notice-password = A sua senha foi alterada e a sessão foi encerrada nos seus outros dispositivos.
notice-reset = A sua senha foi alterada. Entre com a nova.
notice-mail = Enviamos um link para você confirmar o seu endereço.
notice-name = O seu nome foi salvo.
notice-linked = Essa conta foi vinculada e você já pode entrar com ela.
notice-unlinked = Essa conta foi desvinculada e a sessão foi encerrada nos seus outros dispositivos.
notice-factor-off = A verificação em duas etapas está desativada.
notice-app-removed = O app de autenticação foi removido.
notice-token = Esse token foi revogado.
notice-passkey-added = A sua chave de acesso foi adicionada.
notice-passkey-renamed = A sua chave de acesso foi renomeada.
notice-passkey-removed = Essa chave de acesso foi removida e a sessão foi encerrada nos seus outros dispositivos. Exclua-a também do dispositivo onde está guardada.
notice-no-way-in = A sua conta está pronta. Adicione agora um método de login para poder voltar.
notice-app = O aplicativo foi desconectado e não tem mais acesso.

## Recent activity

activity-sign-in = Login efetuado
activity-sign-in-failed = Falha no login
activity-sign-in-mailed = Código de login pedido
activity-wrong-codes = Senha correta, códigos incorretos
activity-new-device = Login em um novo dispositivo
activity-new-country = Login a partir de um novo país
activity-signed-out = Sessão encerrada
activity-session-ended = Sessão encerrada em um dispositivo
activity-sessions-ended = Sessão encerrada em vários dispositivos
activity-unusual = Atividade incomum em uma sessão
activity-token-reused = Um token copiado foi bloqueado
activity-device-changed = Uma sessão passou para outro dispositivo
activity-invited = Convite recebido
activity-created = Conta criada
activity-disabled = Conta desativada
activity-enabled = Conta ativada
activity-unlocked = Conta desbloqueada
activity-name-changed = Nome alterado
activity-access-changed = Acesso alterado
activity-email-verified = Endereço de e-mail confirmado
activity-email-change-requested = Pedido de alteração de endereço
activity-email-changed = Endereço de e-mail alterado
activity-password-changed = Senha alterada
activity-reset-requested = Pedido de redefinição de senha
activity-factor-added = Verificação em duas etapas ativada
activity-factor-removed = Verificação em duas etapas desativada
activity-app-removed = App autenticador removido
activity-passkey-added = Chave de acesso adicionada
activity-passkey-removed = Chave de acesso removida
activity-recovery-codes = Códigos de recuperação substituídos
activity-linked = Uma conta foi vinculada
activity-unlinked = Uma conta foi desvinculada
activity-token-created = Token de API criado
activity-token-revoked = Token de API revogado
activity-app-sign-in = Entrou em um aplicativo
activity-app-refused = Sem acesso a um aplicativo
activity-app-revoked = Aplicativo revogado

## Errors. Those that start with `error-` are found by their English text, which is the API's.

problem-csrf = Nada foi alterado
problem-forbidden = Acesso negado
problem-not-found = Página não encontrada
problem-rate-limited = Muitas tentativas
problem-server = Ocorreu um erro
problem-other = Isso não funcionou
refusal-rate-limited = Muitas tentativas; tente novamente em { $count } s.
refusal-role = É necessária a função { $name }.
refusal-scope = É necessário o escopo { $name }.
refusal-claim = É necessário outro valor do atributo { $name }.
error-email-no-at = O endereço de e-mail não tem @.
error-email-too-long = O endereço de e-mail é longo demais.
error-email-local-part = No endereço de e-mail, a parte antes do @ está vazia ou tem um caractere não permitido.
error-email-domain = O endereço de e-mail não tem um domínio válido depois do @.
error-email-dot = O endereço de e-mail tem um ponto fora do lugar antes do @.
error-email-taken = Já existe uma conta com este endereço de e-mail.
error-email-same = Esse já é o seu endereço.
error-email-unverified = O endereço de e-mail ainda não foi confirmado; abra o link enviado para ele.
error-nothing-to-verify = Não há nenhum endereço para confirmar.
error-password-short = A senha deve ter pelo menos 8 caracteres.
error-password-long = A senha deve ter no máximo 1024 bytes.
error-password-breached = A senha é muito comum ou foi exposta em uma violação de dados; escolha outra.
error-password-current = A senha atual está incorreta.
error-passwords-off = As senhas estão desativadas.
error-credentials = O endereço de e-mail ou a senha estão incorretos.
error-code = O código está incorreto ou já foi usado.
error-code-stale = Este código expirou ou excedeu o limite de tentativas; peça um novo.
error-code-needed = Também é necessário um código do app de autenticação ou um código de recuperação.
error-passkey-needed = Também é necessária uma chave de acesso ou um código de recuperação.
error-too-slow = O tempo acabou; entre novamente.
error-link = Este link expirou ou já foi usado; peça um novo.
error-signup-closed = A criação de contas está fechada; peça uma conta a um administrador.
error-disabled = Esta conta está desativada.
error-session-limit = Este usuário atingiu o limite de sessões; encerre uma delas primeiro.
error-no-mail = Este servidor não envia e-mails; fale com um administrador.
error-mail-login-off = O login por e-mail está desativado.
error-form-expired = Este formulário expirou ou os cookies estão bloqueados; tente novamente.
error-page-out-of-date = A página está desatualizada, pois o token CSRF dela não é o desta sessão; carregue-a novamente.
error-csrf-missing = Falta o token CSRF; envie-o como X-CSRF-Token ou no campo de formulário _csrf.
error-other-site = O pedido veio de outro site; se ele for seu, adicione-o a `trusted_origins`.
error-name = O nome deve ter no máximo 200 bytes em uma só linha.
error-name-empty = O nome não pode ficar vazio.
error-token-name = O nome deve ter de 1 a 100 caracteres em uma só linha.
error-token-addresses = Os endereços devem ter o formato 203.0.113.7 ou 203.0.113.0/24.
error-token-limit = Um usuário pode ter até 100 tokens de API; revogue um primeiro.
error-no-factor = A verificação em duas etapas não está ativada.
error-no-app-setup = Não há nenhum app de autenticação em configuração.
error-factor-required = A verificação em duas etapas é obrigatória aqui, por isso adicione outro fator primeiro.
error-last-way-in = Este é o seu último método de login, por isso não pode ser removido.
error-passkeys-off = As chaves de acesso estão desativadas.
error-passkey-unknown = Esta chave de acesso não pertence à conta ou foi removida.
error-passkey-none = Esta conta não tem nenhuma chave de acesso.
error-passkey-missing = Essa chave de acesso não existe.
error-passkey-stale = O pedido feito à chave de acesso expirou ou já foi usado; tente novamente.
error-passkey-site = A chave de acesso respondeu para outro site.
error-passkey-unverified = A chave de acesso não pediu o seu PIN, impressão digital ou rosto.
error-passkey-copied = O contador desta chave de acesso retrocedeu, por isso ela pode ter sido copiada.
error-passkey-invalid = Não foi possível verificar a resposta da chave de acesso.
error-passkey-suspended = A conta foi recuperada, por isso entre uma vez com outro método e confirme com esta chave de acesso.
error-passkey-limit = Esta conta atingiu o limite de chaves de acesso.
error-passkey-duplicate = Este dispositivo já tem uma chave de acesso para a conta.
error-passkey-race = Outra chave de acesso foi adicionada enquanto isso; tente novamente.
error-provider-account = O login desta conta é feito com um provedor.
error-provider-factor = O login desta conta é feito com um provedor; configure lá um segundo fator.
error-provider-no-access = A sua conta nesse provedor não tem acesso aqui; fale com um administrador.
error-provider-stale = Este login expirou ou foi iniciado em outro navegador; entre novamente.
error-provider-needs-link = Esta conta tem verificação em duas etapas, por isso entre com a senha e vincule o provedor na página da conta.
error-provider-taken = Essa conta está vinculada a outro usuário aqui.
error-provider-unlinked = Essa conta já não está vinculada a esta.
error-provider-limit = Esta conta atingiu o limite de provedores.
error-other-system = A conta deste usuário é mantida por outro sistema.
error-not-found = Não há nada neste endereço.
error-busy = O servidor está ocupado; tente novamente em instantes.
error-unavailable = O servidor não pode fazer isso agora; tente novamente em instantes.
error-no-lease = Não é possível verificar tokens até que o servidor de sessões volte a estar acessível; tente novamente em instantes.
error-app-slow = O app não respondeu a tempo.
error-app-unreachable = O app está inacessível.
error-user-code = Este código está errado, expirou ou já foi usado.
error-app-no-access = Sua conta não tem acesso a este aplicativo; fale com um administrador.
error-app-sign-in-expired = Esta tentativa de entrar expirou; volte ao aplicativo e comece de novo.

## Mail. Each has a subject, a text that leads to its link, the link's button, and a closing line.

mail-verify-subject = Confirme o seu endereço de e-mail para { $service }
mail-verify = Abra este link em até 24 horas para confirmar que este endereço é seu:
mail-verify-button = Confirmar o endereço
mail-verify-closing = Se você não criou uma conta { $service }, não abra o link.
mail-reset-subject = Redefina a senha da sua conta { $service }
mail-reset = Abra este link em até 30 minutos para escolher uma nova senha:
mail-reset-button = Escolher uma nova senha
mail-reset-closing = Se você não fez este pedido, ignore este e-mail. A sua senha não foi alterada.
mail-registered-subject = Você já tem uma conta { $service }
mail-registered = Alguém tentou criar uma conta com este endereço, que já tem uma. Se foi você, entre ou escolha uma nova senha em até 30 minutos:
mail-registered-button = Escolher uma nova senha
mail-registered-closing = Se não foi você, ignore este e-mail. Nada foi alterado.
mail-sign-in-subject = Entre na sua conta { $service }
mail-sign-in-code = Digite este código onde você o pediu:
mail-sign-in = Ou abra este link para entrar neste dispositivo. Você pode usar um ou outro uma só vez, em até 15 minutos:
mail-sign-in-button = Entrar
mail-sign-in-closing = Se você não fez este pedido, ignore este e-mail. Não dê o código a ninguém.
mail-invitation-subject = Você recebeu um convite para { $service }
mail-invitation = Você recebeu um convite de um administrador. Abra este link em até 7 dias para criar a sua conta:
mail-invitation-button = Aceitar o convite
mail-invitation-closing = Se você não esperava este convite, ignore este e-mail.
mail-new-address-subject = Confirme o seu novo endereço para { $service }
mail-new-address = Abra este link em até 24 horas para transferir a sua conta para este endereço:
mail-new-address-button = Confirmar o endereço
mail-new-address-closing = Se você não fez este pedido, não abra o link.
mail-address-taken-subject = Este endereço já tem uma conta { $service }
mail-address-taken = Alguém pediu para transferir outra conta para este endereço. Isso não é possível enquanto ele tiver uma conta própria.
mail-address-taken-closing = Se não foi você, ignore este e-mail. Nada foi alterado.
mail-address-changed-subject = { $service }: o seu endereço de e-mail foi alterado
mail-address-changed-to = O endereço da sua conta agora é { $email }.
mail-address-changed = Se não foi você, abra este link em até 7 dias para desfazer a alteração:
mail-address-changed-button = Desfazer a alteração
mail-address-changed-closing = Se foi você, não é preciso fazer nada.
mail-address-changed-for-good = Nenhum link desfaz esta alteração. Se você não a esperava, fale com um administrador.
mail-link-fallback = Se o botão não funcionar, copie este endereço para o seu navegador:

## Alerts

alert-when = Data:
alert-device = Dispositivo:
alert-place = Local:
alert-address = Endereço:
alert-if-you = Se foi você, não é preciso fazer nada.
alert-if-not-you = Se não foi você, abra este link para sair de todos os dispositivos:
alert-button = Não fui eu
alert-new-device-subject = { $service }: login em um novo dispositivo
alert-new-device = Houve um login na sua conta em um novo dispositivo.
alert-new-country-subject = { $service }: login a partir de um novo país
alert-new-country = Houve um login na sua conta a partir de um novo país.
alert-token-reused-subject = { $service }: uma sessão foi encerrada para sua proteção
alert-token-reused = Um dos seus tokens de login foi usado duas vezes, por isso pode ter sido copiado. A sessão correspondente foi encerrada.
alert-wrong-codes-subject = { $service }: alguém pode saber a sua senha
alert-wrong-codes = Alguém digitou a senha correta da sua conta, ou um código do seu e-mail, e depois vários códigos incorretos. Essa pessoa não conseguiu entrar.
alert-factor-added-subject = { $service }: a verificação em duas etapas está ativada
alert-factor-added = Um app de autenticação foi adicionado à sua conta.
alert-factor-removed-subject = { $service }: a verificação em duas etapas está desativada
alert-factor-removed = O app de autenticação foi removido da sua conta.
alert-app-removed-subject = { $service }: o seu app de autenticação foi removido
alert-app-removed = O app de autenticação foi removido da sua conta. As suas chaves de acesso continuam a servir de segunda etapa.
alert-passkey-added-subject = { $service }: uma chave de acesso foi adicionada
alert-passkey-added = Uma chave de acesso foi adicionada à sua conta e já pode ser usada para entrar nela.
alert-passkey-removed-subject = { $service }: uma chave de acesso foi removida
alert-passkey-removed = Uma chave de acesso foi removida da sua conta.
alert-linked-subject = { $service }: novo método de login
alert-linked = Uma conta de um provedor de identidade foi vinculada à sua e já pode ser usada para entrar nela.
alert-recovery-codes-subject = { $service }: novos códigos de recuperação
alert-recovery-codes = Os seus códigos de recuperação foram substituídos. Os antigos já não funcionam.
alert-password-subject = { $service }: a sua senha foi alterada
alert-password = A senha da sua conta foi alterada.
