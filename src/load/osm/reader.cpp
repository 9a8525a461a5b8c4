/*
 * The binding of reader.h to libosmium, which is a C++ library.
 */
#include <algorithm>
#include <string>
#include <vector>

#include <osmium/io/bzip2_compression.hpp>
#include <osmium/io/gzip_compression.hpp>
#include <osmium/io/pbf_input.hpp>
#include <osmium/io/xml_input.hpp>

extern "C"
{
#include "load/osm/reader.h"
}

static OsmNode
plain_node(int64_t id, osmium::Location place)
{
	return place.valid() ? OsmNode{id, place.x(), place.y()}
						 : OsmNode{id, OSM_NOWHERE, OSM_NOWHERE};
}

/*
 * libosmium separates keys and values by zero bytes, and does not check that a PBF's strings have
 * none. With one more, its iterator would miss the end of the list.
 */
static void
check_tags(const osmium::TagList &tags)
{
	const unsigned char *start = tags.data() + sizeof(osmium::TagList);

	if (std::count(start, tags.data() + tags.byte_size(), 0) % 2 != 0)
		throw std::runtime_error("a tag has a zero byte");
}

static void
hand_over(const osmium::OSMObject &object, const OsmHandler *handler)
{
	static std::vector<OsmTag> items;
	static std::vector<OsmNode> nodes;
	static std::vector<OsmMember> members;

	check_tags(object.tags());
	items.clear();
	for (const osmium::Tag &tag : object.tags())
		items.push_back({tag.key(), tag.value()});
	OsmTags tags = {items.data(), items.size()};

	if (object.type() == osmium::item_type::node)
		handler->node(handler->state,
					  plain_node(object.id(), static_cast<const osmium::Node &>(object).location()),
					  tags);
	else if (object.type() == osmium::item_type::way)
	{
		nodes.clear();
		for (const osmium::NodeRef &node : static_cast<const osmium::Way &>(object).nodes())
			nodes.push_back(plain_node(node.ref(), node.location()));
		handler->way(handler->state, object.id(), tags, nodes.data(), nodes.size());
	}
	else
	{
		members.clear();
		for (const auto &member : static_cast<const osmium::Relation &>(object).members())
			members.push_back(
				{member.ref(), osmium::item_type_to_char(member.type()), member.role()});
		handler->relation(handler->state, object.id(), tags, members.data(), members.size());
	}
}

static void
read_objects(const std::string &path, const char *format, const OsmHandler *handler)
{
	namespace bits = osmium::osm_entity_bits;
	bits::type wanted = (handler->node ? bits::node : bits::nothing) |
						(handler->way ? bits::way : bits::nothing) |
						(handler->relation ? bits::relation : bits::nothing);
	osmium::io::Reader reader{osmium::io::File{path, format}, wanted, osmium::io::read_meta::no};

	if (reader.header().has_multiple_object_versions())
		throw std::runtime_error("it is a history or a change file, and not a map");
	while (osmium::memory::Buffer buffer = reader.read())
	{
		for (const osmium::OSMObject &object : buffer.select<osmium::OSMObject>())
			if (object.visible())
				hand_over(object, handler);
		handler->progress(handler->state, reader.offset(), reader.file_size());
	}
	reader.close();
}

const char *
osm_read(const char *path, const char *format, const OsmHandler *handler)
{
	static std::string reason;

	try
	{
		/* libosmium would download a name that starts like a URL. */
		read_objects(std::string(path[0] == '/' ? "" : "./") + path, format, handler);
		return nullptr;
	}
	catch (const std::exception &error)
	{
		reason = error.what();
		return reason.c_str();
	}
}
