/*
 * What a user does in Thunderbird. thunderbird.py runs this file with chrome privileges, and calls
 * one function of `actions`. Binary data is passed as strings with one character for each byte.
 */
const { MailServices } = ChromeUtils.importESModule("resource:///modules/MailServices.sys.mjs");

const mainWindow = Services.wm.getMostRecentWindow("mail:3pane");
const tabmail = mainWindow.document.getElementById("tabmail");
const NO_STATUS = -1;

function create(contract, type, properties) {
    return Object.assign(Cc[`@mozilla.org/${contract};1`].createInstance(type), properties);
}

/* Polls until the condition gives a true value, and returns that. */
async function waitFor(condition, what) {
    const deadline = Date.now() + 60000;
    let value;

    while (!(value = await condition())) {
        if (Date.now() > deadline)
            throw new Error(`timed out waiting for ${what}`);
        await new Promise(resolve => mainWindow.setTimeout(resolve, 20));
    }
    return value;
}

function inbox() {
    const root = MailServices.accounts.localFoldersServer.rootFolder;

    root.QueryInterface(Ci.nsIMsgLocalMailFolder);
    return (root.getChildNamed("Inbox") ?? root.createLocalSubfolder("Inbox"))
        .QueryInterface(Ci.nsIMsgLocalMailFolder);
}

/* The window of the message pane. */
function viewer() {
    return tabmail.currentAbout3Pane.messageBrowser.contentWindow;
}

async function select(header) {
    const pane = tabmail.currentAbout3Pane;
    const row = () => pane.gDBView.findIndexOfMsgHdr(header, true);

    await waitFor(() => row() < pane.gDBView.rowCount, "the message list");
    /* Nothing of the last message may be taken for this one's. A triple wrap sets the second. */
    viewer().onSMIMEStartHeaders();
    viewer().setIgnoreStatusFromMimePart(null);
    viewer().msgLoaded = false;
    /* Otherwise multipart/signed goes to OpenPGP first, which does this and loads it again. */
    viewer().EnigmailVerify.unregisterPGPMimeHandler();
    pane.threadTree.selectedIndex = row();
}

/* A failure to decrypt replaces the message with an error page, so it never counts as loaded. */
function isDisplayed(header) {
    const view = viewer();
    const browser = view.getMessagePaneBrowser();

    return view.gMessage == header && (view.msgLoaded || view.gEncryptionStatus > 0)
        && !(view.gReceivedSignatureCount < view.gExpectedSignatureCount)
        && !browser.webProgress?.isLoadingDocument
        && (browser.contentDocument?.readyState ?? "complete") == "complete";
}

/* Thunderbird 140 does not say whether a signature is still being checked. */
async function awaitSignature(view) {
    const deadline = Date.now() + 1500;

    if (view.gExpectedSignatureCount === undefined)
        await waitFor(() => view.gSignatureStatus != NO_STATUS || Date.now() > deadline, "a result");
}

function statusName(status) {
    const codes = Ci.nsICMSMessageErrors;

    if (status == NO_STATUS)
        return null;
    return Object.keys(codes).find(name => codes[name] === status) ?? String(status);
}

function displayedText() {
    const body = viewer().getMessagePaneBrowser().contentDocument?.body;
    const parts = body?.querySelectorAll(":scope > div[class^=moz-text-]") ?? [];

    return Array.from(parts, part => part.innerText).join("\n");
}

async function attachmentEntry(attachment) {
    const toCharacter = byte => String.fromCharCode(byte);
    const bytes = await attachment.fetchAttachment().catch(() => []);

    return [attachment.name, Array.from(new Uint8Array(bytes), toCharacter).join("")];
}

async function openComposer(open) {
    open();

    const composer = await waitFor(() => Services.wm.getMostRecentWindow("msgcompose"), "a window");

    await waitFor(() => composer.composeEditorReady, "the editor");
    return composer;
}

/* Null keeps what is offered. Signing follows encryption, until the user has toggled it. */
async function chooseProtection(composer, sign, encrypt) {
    if (sign !== null) {
        composer.gSendSigned = !sign;
        composer.toggleGlobalSignMessage();
    }
    if (encrypt !== null && encrypt != composer.gSendEncrypted)
        composer.toggleEncryptMessage();
    await composer.checkEncryptionState();
    await waitFor(() => !composer.gCheckEncryptionStateCompletionIsPending, "the certificates");
}

/* Gives Thunderbird's reason for not sending, or null. */
async function pressSend(composer) {
    let refusal = null;
    const onDialog = dialog => {
        refusal ??= dialog.args.text;
        dialog.setTimeout(() => dialog.close());
    };

    if (composer.document.getElementById("button-send").disabled)
        return "the Send button is disabled";
    Services.obs.addObserver(onDialog, "common-dialog-loaded");
    mainWindow.setTimeout(() => composer.goDoCommand("cmd_sendNow")); /* a dialog would block */
    await waitFor(() => composer.closed || refusal, "the message to be sent");
    Services.obs.removeObserver(onDialog, "common-dialog-loaded");
    return refusal;
}

/* True once it is gone. A window does not close while it shows a dialog. */
function closeComposer() {
    const composer = Services.wm.getMostRecentWindow("msgcompose");

    if (composer === null)
        return true;
    composer.ComposeCanClose = () => true;
    composer.close();
    return false;
}

async function finishMessage(composer, sign, encrypt) {
    await chooseProtection(composer, sign, encrypt);

    const refusal = await pressSend(composer);

    await waitFor(closeComposer, "the window to close");
    return refusal;
}

const actions = {
    async showInbox({ width, height }) {
        const pane = await waitFor(() => tabmail.currentAbout3Pane, "the mail tab");

        mainWindow.resizeTo(width, height);
        await waitFor(() => pane.folderTree?.rowCount, "the folder list");
        await waitFor(() => pane.folderPane.getRowForFolder(inbox()), "the folder");
        pane.displayFolder(inbox().URI);
        await waitFor(() => pane.gDBView && viewer()?.gSMIMEBundle, "the message pane");
    },

    /* Each certificate is given by its SHA-256 fingerprint. */
    async useCertificates(fingerprints) {
        const database = Cc["@mozilla.org/security/x509certdb;1"].getService(Ci.nsIX509CertDB);
        const certs = await database.getCerts();
        const [identity] = MailServices.accounts.allIdentities;

        for (const [purpose, fingerprint] of Object.entries(fingerprints)) {
            const cert = certs.find(
                each => each.sha256Fingerprint.replaceAll(":", "").toLowerCase() == fingerprint);

            identity.setUnicharAttribute(`${purpose}_cert_name`, cert.displayName);
            identity.setCharAttribute(`${purpose}_cert_dbkey`, cert.dbKey);
        }
    },

    async read({ message }) {
        const header = inbox().addMessage(message);
        const view = viewer();

        await select(header);
        await waitFor(() => isDisplayed(header), "the message to be displayed");
        await awaitSignature(view);
        return {
            signature: statusName(view.gSignatureStatus),
            encryption: statusName(view.gEncryptionStatus),
            signer: view.gSignerCert?.commonName ?? null,
            subject: view.currentHeaderData.subject?.headerValue ?? null,
            text: displayedText(),
            attachments: await Promise.all(view.currentAttachments.map(attachmentEntry)),
        };
    },

    async send({ to, subject, body, files, html, sign, encrypt }) {
        const fields = create("messengercompose/composefields", Ci.nsIMsgCompFields,
                              { to, subject, body });
        const parameters = create("messengercompose/composeparams", Ci.nsIMsgComposeParams, {
            composeFields: fields,
            identity: MailServices.accounts.allIdentities[0],
            format: html ? Ci.nsIMsgCompFormat.HTML : Ci.nsIMsgCompFormat.PlainText,
        });

        for (const file of files)
            fields.addAttachment(create("messengercompose/attachment", Ci.nsIMsgAttachment, file));

        const composer = await openComposer(
            () => MailServices.compose.OpenComposeWindowWithParams(null, parameters));

        return finishMessage(composer, sign, encrypt);
    },

    async reply({ body, sign, encrypt }) {
        const composer = await openComposer(
            () => viewer().commandController.doCommand("cmd_reply"));

        composer.GetCurrentEditor().insertText(body);
        return finishMessage(composer, sign, encrypt);
    },
};
