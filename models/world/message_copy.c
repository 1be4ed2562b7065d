#include "models/world/message_copy.h"

#include "models/tracker/message_name.h"

typedef struct {
    ModelMessage message;
    SipMessage parsed;
    char name[MODEL_MESSAGE_NAME_SIZE];
    char bytes[];
} MessageCopy;

ModelMessage *model_message_copy(const ModelMessage *message)
{
    size_t length = message->bytes.length;
    MessageCopy *copy = g_malloc(sizeof *copy + length);

    if (length > 0) {
        memcpy(copy->bytes, message->bytes.data, length);
    }
    copy->message = *message;
    copy->message.bytes = (SipText){copy->bytes, length};
    sip_message_parse(copy->message.bytes, &copy->parsed);
    copy->message.original_bytes = (SipText){};
    copy->message.parsed = &copy->parsed;
    copy->message.name = model_message_name_format(&copy->parsed, copy->name);
    return &copy->message;
}
