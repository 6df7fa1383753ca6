/*
 * The option types for the settings that say how a sender requests encryption. They accept any
 * text, and warn of one that would probably never match a request.
 */
#pragma once

#include "policy/settings/option.h"

extern const OptionType option_request_tag;   /* char * */
extern const OptionType option_request_field; /* char *: "Name" or "Name: value" */
