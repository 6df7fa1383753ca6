/*
 * Builds the message that the recipient gets once there is a verdict. A signature that stays keeps
 * its signed bytes, and a message that exceeded a limit is returned unchanged. It fails with
 * ERROR_SYSTEM if a spool cannot be written.
 */
#pragma once

#include "smime/mime/verdict.h"

G_BEGIN_DECLS

/*
 * `message` without the encryption that was opened and the compression around its signature, and
 * with its protected header fields. With `strip`, a signature that passed goes too. New content
 * comes in a form that no MTA has cause to change; otherwise the body is the message's own.
 * After a pass, unsigned framing that mail programs do not write is replaced.
 */
Entity *verdict_deliver(const Verdict *verdict, const Entity *message, bool strip, GError **error);

/*
 * As verdict_deliver(), for a mail client without S/MIME. An opaque signature becomes
 * multipart/signed. If an MTA could break it in that form, a signature that passed is removed, and
 * another is attached.
 */
Entity *verdict_deliver_readable(const Verdict *verdict, const Entity *message, bool strip,
                                 bool *signature_removed, GError **error);

bool verdict_can_strip(const Verdict *verdict); /* whether `strip` has any effect */

G_END_DECLS
