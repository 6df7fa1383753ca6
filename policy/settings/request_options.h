/* The types of the settings that say how a sender asks for encryption. */
#pragma once

#include "policy/settings/option.h"

extern const OptionType option_request_tag;   /* char * */
extern const OptionType option_request_field; /* char *: "Name" or "Name: value" */
